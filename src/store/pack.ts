import { pack } from "../lang/json.js";
import type { Fields } from "../lang/value.js";

/** A key whose value is undefined is not a value, and is left out. */
export function packRecord(record: object): string {
  return pack(Object.fromEntries(Object.entries(record).filter(([, value]) => value !== undefined)) as Fields);
}
