import { Duration, Time } from "./time/index.js";
import type { Value } from "./value.js";

/** A value's type, to go into a sentence. Messages do not quote payloads. */
export function describe(value: Value): string {
  if (value === null) return "nil";
  if (typeof value === "boolean") return "a boolean";
  if (typeof value === "number" || typeof value === "bigint") return "a number";
  if (typeof value === "string") return "a string";
  if (Array.isArray(value)) return "a list";
  if (value instanceof Time) return "a date";
  return value instanceof Duration ? "a duration" : "a map";
}

export const NIL_HINT = "give it a default with ??, as in (x ?? 0)";
