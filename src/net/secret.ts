import { timingSafeEqual } from "node:crypto";

const bytesOf = (secret: string | Readonly<Buffer>): Readonly<Buffer> =>
  typeof secret === "string" ? Buffer.from(secret) : secret;

/** Its time depends on the length of `given` alone: one of another length is compared with itself. */
export function isSameSecret(given: string | Readonly<Buffer>, wanted: string | Readonly<Buffer>): boolean {
  const [offered, known] = [bytesOf(given), bytesOf(wanted)];
  const sameLength = offered.length === known.length;
  return timingSafeEqual(offered, sameLength ? known : offered) && sameLength;
}
