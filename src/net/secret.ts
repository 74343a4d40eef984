import { hash, timingSafeEqual } from "node:crypto";

/** Takes the same time whatever was given, since digests have one length. */
export function isSameSecret(given: string | Readonly<Buffer>, wanted: string): boolean {
  return timingSafeEqual(hash("sha256", given, "buffer"), hash("sha256", wanted, "buffer"));
}
