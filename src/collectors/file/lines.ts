// Finds lines in bytes, so that a position in a file is exact in any encoding.

/** The bytes of one code unit, and which of them holds an ASCII character. */
function layoutOf(encoding: string): { width: number; low: number } {
  const width = encoding.startsWith("utf-16") ? 2 : encoding.startsWith("utf-32") ? 4 : 1;
  return { width, low: encoding.endsWith("be") ? width - 1 : 0 };
}

export function unitOf(encoding: string): number {
  return layoutOf(encoding).width;
}

/**
 * Each line that has its end, as the offsets of its first byte, of its end and of what follows. LF and CR each end a
 * line, so CRLF gives an empty one too. So does NUL: a power cut or a truncation under a writer leaves runs of them.
 */
export function* linesIn(bytes: Buffer, encoding: string): Generator<{ start: number; end: number; next: number }> {
  const { width, low } = layoutOf(encoding);
  let start = 0;
  for (let at = 0; at + width <= bytes.length; at += width) {
    const byte = bytes[at + low];
    if (byte !== 0x0a && byte !== 0x0d && byte !== 0) continue;
    if (width > 1 && (low === 0 ? bytes.readUIntLE(at, width) : bytes.readUIntBE(at, width)) !== byte) continue;
    yield { start, end: at, next: at + width };
    start = at + width;
  }
}
