// Standard Webhooks (standardwebhooks.com): the key in a secret, and the signature of a message.
import { createHmac } from "node:crypto";
import { LangError } from "../lang/error.js";

/** The key in a `whsec_…` secret; the prefix may be left out. Throws a LangError, which does not quote the secret. */
export function signingKey(secret: string): Buffer {
  const encoded = secret.trim().replace(/^whsec_/, "");
  const key = Buffer.from(encoded, "base64");
  // Node skips what is not base64, so a wrong kind of secret would silently give a short key.
  if (key.length > 0 && /^[\w+/-]+={0,2}$/.test(encoded)) return key;
  throw new LangError("expected a secret in base64, after an optional whsec_", 0, "copy the signing secret whole");
}

/** The value of `webhook-signature`. `timestamp` is that of `webhook-timestamp`, in Unix seconds. */
export function sign(key: Buffer, id: string, timestamp: number, body: string | Buffer): string {
  return `v1,${createHmac("sha256", key).update(`${id}.${timestamp}.`).update(body).digest("base64")}`;
}
