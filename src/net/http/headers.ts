import { unescape as percentDecode } from "node:querystring";
import { VERSION } from "../../version.js";
import { HttpError, type HttpRequest } from "./request.js";

/** What a method or a header's name may be. */
export const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
/** The control characters of ASCII, other than a tab. */
export const CONTROL = /[^\t -~\u0080-\uffff]/;
/** These describe the bytes on the wire, so only the client can get them right. */
export const FRAMING = /^(content-length|transfer-encoding)$/i;
/** The names of headers that are kept from pipelines and from what is printed. */
export const CREDENTIAL = /cookie|auth|token|secret|password|(^|-)(api)?key$/i;

const USUAL = { "user-agent": `siphon-ts/${VERSION}`, "accept-encoding": "gzip, deflate, br" };

export function basicLoginOf({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  return `Basic ${Buffer.from(`${percentDecode(username)}:${percentDecode(password)}`).toString("base64")}`;
}

/** The headers as Node wants them: each character stands for one byte. */
export function wireHeaders({ url, headers, body }: HttpRequest): Record<string, string> {
  const wire = new Map(Object.entries(USUAL));
  const login = basicLoginOf(url);
  if (login) wire.set("authorization", login);
  for (const [name, value] of Object.entries(headers ?? {})) {
    if (value === undefined || FRAMING.test(name)) continue;
    if (CONTROL.test(value)) {
      throw new HttpError("invalid", `the header ${name} holds a line break or another control character`);
    }
    wire.set(name.toLowerCase(), Buffer.from(value).toString("latin1"));
  }
  if (body !== undefined) wire.set("content-length", String(Buffer.byteLength(body)));
  // Names are meant to be alike in any letter case, but small devices know only the usual one.
  const usualCase = (name: string): string => name.replace(/\b[a-z]/g, (letter) => letter.toUpperCase());
  return Object.fromEntries([...wire].map(([name, value]) => [usualCase(name), value]));
}
