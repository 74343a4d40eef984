import { unescape as percentDecode } from "node:querystring";

const SECRET_NAME = /pass|token|secret|key$|authorization|credential|cookie/i;
export const SECRET_HEADER = /^(authorization|cookie|apikey)$|-(key|token|secret|password|authorization)$/i;
/** Masking anything shorter would hide ordinary words and numbers. No message quotes a secret on purpose. */
const SHORTEST = 4;

/** Takes the place of a secret where a config is only tried. Valid as a token, a password and a base64 key. */
export const STAND_IN = "c3RhbmQtaW4tZm9yLWEtc2VjcmV0";

export type Mask = (text: string) => string;

export function looksSecret(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** The password in a setting that is a URL, as typed and as meant. */
export function passwordsIn(text: string): string[] {
  const password = /^\s*[a-z][a-z\d+.-]*:\/\/[^:/?#]*:([^/?#]+)@/i.exec(text)?.[1];
  return password ? [password, percentDecode(password)] : [];
}

/** A function that hides the given values in a text, also where they are escaped for a URL or for JSON. */
export function maskerOf(secrets: Iterable<string>): (text: string) => string {
  const forms = [...secrets]
    .filter((secret) => secret.length >= SHORTEST)
    .flatMap((secret) => [
      secret,
      encodeURIComponent(Buffer.from(secret).toString()),
      JSON.stringify(secret).slice(1, -1),
    ]);
  const longestFirst = [...new Set(forms)].sort((a, b) => b.length - a.length);
  return (text) => longestFirst.reduce((masked, secret) => masked.replaceAll(secret, "***"), text);
}
