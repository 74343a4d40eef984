import type { Numeric } from "../../lang/numbers.js";

/** The number that a text such as "21.50" spells, if no digit is lost by it. "007" and "1e3" spell none. */
export function numberIn(text: string): Numeric | undefined {
  if (text.length > 400 || !/^-?(0|[1-9]\d*)(\.\d+)?$/.test(text)) return undefined;
  const digits = text.includes(".") ? text.replace(/\.?0*$/, "") : text;
  const number = Number(digits);
  if (digits.includes(".")) return String(number) === digits ? number : undefined;
  return Number.isSafeInteger(number) ? number : BigInt(digits);
}

export function fitsInt64(integer: bigint): boolean {
  return BigInt.asIntN(64, integer) === integer;
}

/** True when it reads the same after a round trip through a double, as 1e30 does. */
export function fitsDouble(number: Numeric): boolean {
  if (typeof number === "number") return true;
  const [digits = "", exponent] = Number(number).toExponential().replace(".", "").split("e+");
  return exponent !== undefined && digits.padEnd(Number(exponent) + (number < 0 ? 2 : 1), "0") === String(number);
}
