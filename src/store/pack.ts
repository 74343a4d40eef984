import { pack } from "../lang/json.js";
import { MEGABYTE } from "../lang/limits.js";
import type { Fields } from "../lang/value.js";

/** Room for parts that have each passed their own limit, since a failure here would fail a commit that others share. */
const LONGEST_RECORD = 400 * MEGABYTE;

/** A key whose value is undefined is not a value, and is left out. */
export function packRecord(record: object): string {
  return pack(
    Object.fromEntries(Object.entries(record).filter(([, value]) => value !== undefined)) as Fields,
    LONGEST_RECORD,
  );
}
