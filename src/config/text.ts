import { isUtf8 } from "node:buffer";

export interface DecodedFile {
  /** With `\n` line ends and no byte-order mark. */
  text: string;
  /** Where the first byte is that is not valid in the file's encoding. */
  invalidAt?: number;
}

/** Reads UTF-8, or UTF-16 as Windows saves it. A legacy code page cannot be told from the bytes, so it is reported. */
export function decodeFile(bytes: Buffer): DecodedFile {
  const [first, second] = bytes;
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const bigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  const encoding = littleEndian ? "utf-16le" : bigEndian ? "utf-16be" : "utf-8";
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, "\n");
  return encoding === "utf-8" && !isUtf8(bytes) ? { text, invalidAt: text.indexOf("\uFFFD") } : { text };
}
