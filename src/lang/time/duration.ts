import { excerpt, ValueError } from "../value-error.js";

export const MICROSECOND = 1_000n;
export const MILLISECOND = 1_000_000n;
export const SECOND = 1_000_000_000n;
export const MINUTE = 60n * SECOND;
export const HOUR = 60n * MINUTE;

const UNITS = new Map([
  ["ns", 1n],
  ["us", MICROSECOND],
  ["\u00b5s", MICROSECOND],
  ["\u03bcs", MICROSECOND],
  ["ms", MILLISECOND],
  ["s", SECOND],
  ["m", MINUTE],
  ["h", HOUR],
]);
const LONGEST = 2n ** 63n - 1n;
const LONGEST_TEXT = 256;

/** A span of time, with the precision and the range of Go's `time.Duration`. */
export class Duration {
  constructor(readonly nanos: bigint) {
    if (nanos > LONGEST || nanos < -LONGEST - 1n) throw new ValueError("a duration cannot be longer than 292 years");
  }

  /** Gives the longest duration in place of an error, as the difference of two dates does in Go. */
  static clamped(nanos: bigint): Duration {
    return new Duration(nanos > LONGEST ? LONGEST : nanos < -LONGEST ? -LONGEST - 1n : nanos);
  }

  /** Reads text such as `1h30m` or `-1.5s`. */
  static parse(text: string): Duration {
    const nanos = text.length > LONGEST_TEXT ? undefined : unsignedNanos(text.replace(/^[-+]/, ""));
    if (nanos !== undefined) return new Duration(text.startsWith("-") ? -nanos : nanos);
    throw new ValueError(`${excerpt(text)} is not a duration`, 'use the units h, m, s, ms, us and ns, as in "1h30m"');
  }

  /** How many times `unit` fits, with the fraction. */
  in(unit: bigint): number {
    return Number(this.nanos / unit) + Number(this.nanos % unit) / Number(unit);
  }

  toString(): string {
    if (this.nanos === 0n) return "0s";
    const sign = this.nanos < 0n ? "-" : "";
    const nanos = this.nanos < 0n ? -this.nanos : this.nanos;
    if (nanos < MICROSECOND) return `${sign}${nanos}ns`;
    if (nanos < MILLISECOND) return `${sign}${decimal(nanos, MICROSECOND)}\u00b5s`;
    if (nanos < SECOND) return `${sign}${decimal(nanos, MILLISECOND)}ms`;
    const hours = nanos >= HOUR ? `${nanos / HOUR}h` : "";
    const minutes = nanos >= MINUTE ? `${(nanos % HOUR) / MINUTE}m` : "";
    return `${sign}${hours}${minutes}${decimal(nanos % MINUTE, SECOND)}s`;
  }

  /** For logs. `toJson` keeps every digit, which a number cannot do beyond 104 days. */
  toJSON(): number {
    return Number(this.nanos);
  }
}

function unsignedNanos(text: string): bigint | undefined {
  if (text === "0") return 0n;
  const term = /(\d*)(?:\.(\d*))?([^\d.]+)/y;
  let nanos = 0n;
  do {
    const [, whole = "", fraction = "", unitName = ""] = term.exec(text) ?? [];
    const unit = UNITS.get(unitName);
    if (unit === undefined || whole + fraction === "") return undefined;
    nanos += (BigInt(whole + fraction) * unit) / 10n ** BigInt(fraction.length);
  } while (term.lastIndex < text.length);
  return nanos;
}

function decimal(nanos: bigint, unit: bigint): string {
  const fraction = String(unit + (nanos % unit))
    .slice(1)
    .replace(/0+$/, "");
  return fraction === "" ? `${nanos / unit}` : `${nanos / unit}.${fraction}`;
}
