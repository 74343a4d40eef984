import { hash, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { type Fields, field, setField } from "../../lang/value.js";
import { type Refusal, refusal } from "../../net/listener/answer.js";
import type { Params } from "./params.js";

const BEARER = /^bearer +/i;
const BASIC = /^basic +/i;
const SECRET_HEADER =
  /authorization|cookie|token|secret|passw|jwt|(?:api|access|auth)[-_]?key|(?:^|-)auth$|^x-ha-access$/;
const SECRET_PARAMETER = /^(?:(?:access_|auth_)?token|api[-_]?key|(?:client_)?secret|password)$/i;

/** Digests have one length, so comparing them takes the same time whatever was sent. */
function digest(secret: string | Buffer): Buffer {
  return hash("sha256", secret, "buffer");
}

function isAmong(known: Buffer[], offered: string | Buffer): boolean {
  const candidate = digest(offered);
  let found = false;
  for (const one of known) found = timingSafeEqual(one, candidate) || found;
  return found;
}

/** Checks a request's credentials, and keeps them out of its event. */
export class Login {
  readonly refusal: Refusal;
  readonly #tokens: Buffer[];
  readonly #basic: Buffer[];
  readonly #header: string | undefined;
  readonly #parameter: string | undefined;

  constructor({ token = [], token_header, token_query, basic }: Params) {
    this.#tokens = token.map((one) => digest(one.trim()));
    this.#basic = basic ? [digest(`${basic.user}:${basic.pass}`)] : [];
    this.#header = token_header?.toLowerCase();
    this.#parameter = token_query;
    const challenge = basic ? 'Basic realm="siphon", charset="UTF-8"' : "Bearer";
    this.refusal = refusal(401, "the credentials are missing or wrong", ["WWW-Authenticate", challenge]);
  }

  allows(headers: IncomingHttpHeaders, query: Fields | undefined): boolean {
    if (this.#tokens.length === 0 && this.#basic.length === 0) return true;
    return (
      this.#isTokenHeader(headers.authorization) ||
      this.#isBasic(headers.authorization) ||
      (this.#header !== undefined && this.#isTokenHeader(headers[this.#header])) ||
      (this.#parameter !== undefined && this.#isTokenParameter(query && field(query, this.#parameter)))
    );
  }

  publicHeaders(headers: IncomingHttpHeaders): Fields {
    const kept: Fields = {};
    for (const name in headers) {
      const value = headers[name];
      if (typeof value !== "string" || name === this.#header || SECRET_HEADER.test(name)) continue;
      // A proxy or a browser may repeat the URL, token and all, in a header such as X-Original-URI or Referer.
      if (this.#parameter === undefined || !value.includes(`${this.#parameter}=`)) setField(kept, name, value);
    }
    return kept;
  }

  publicQuery(query: Fields): Fields {
    const isPublic = (name: string): boolean => name !== this.#parameter && !SECRET_PARAMETER.test(name);
    return Object.fromEntries(Object.entries(query).filter(([name]) => isPublic(name)));
  }

  #isTokenHeader(value: unknown): boolean {
    if (typeof value !== "string") return false;
    const matches = (text: string): boolean => isAmong(this.#tokens, Buffer.from(text, "latin1"));
    return matches(value.replace(BEARER, "")) || matches(value);
  }

  /** A token that was pasted into a URL has had each `+` read as a space. */
  #isTokenParameter(value: unknown): boolean {
    if (typeof value !== "string") return false;
    return isAmong(this.#tokens, value) || isAmong(this.#tokens, value.replaceAll(" ", "+"));
  }

  #isBasic(value = ""): boolean {
    return BASIC.test(value) && isAmong(this.#basic, Buffer.from(value.replace(BASIC, ""), "base64"));
  }
}
