/**
 * The form in which the store keeps values. This is an on-disk format: tags may be added, but never changed.
 *
 * It is plain JSON, except that a map whose key is `$` stands for something else:
 *
 *   {"$":["int","9007199254740993"]}
 *   {"$":["duration","90000000000"]}          nanoseconds
 *   {"$":["time",1772879400,0,"Asia/Tokyo"]}  Unix seconds, nanoseconds, zone
 *   {"$":["time",1772879400,0,"",7200]}       the same, with a fixed offset in seconds
 *   {"$":["map",{"$":1}]}                     a map that really has the key `$`
 */
import { MEGABYTE } from "../limits.js";
import { Duration, Time, Zone } from "../time/index.js";
import { type Fields, isFields, setField, type Value } from "../value.js";
import { type Dialect, writeJson } from "./write.js";

type Tagged =
  | ["int", string]
  | ["duration", string]
  | ["time", seconds: number, nanos: number, zone: string, fixedOffset?: number]
  | ["map", Fields];

const PACKED: Dialect = {
  // State holds the latest payload of each topic, so it may be several times as large as one result.
  limit: 64 * MEGABYTE,
  special: (value) => JSON.stringify({ $: tag(value) }),
  escape: { key: "$", before: '{"$":["map",', after: "]}" },
};

/** Throws a LangError for a value of more than 512 levels, or longer than `limit`, which is usually 64 MB. */
export function pack(value: Value, limit?: number): string {
  return writeJson(value, limit ? { ...PACKED, limit } : PACKED);
}

export function unpack(text: string): Value {
  const value = JSON.parse(text) as Value;
  return text.includes('{"$":') ? revive(value) : value;
}

function tag(value: bigint | Time | Duration): Tagged {
  if (typeof value === "bigint") return ["int", String(value)];
  if (value instanceof Duration) return ["duration", String(value.nanos)];
  const { seconds, nanos, zone } = value;
  return zone === Zone.UTC || zone.fixedOffset === undefined
    ? ["time", seconds, nanos, zone.name]
    : ["time", seconds, nanos, zone.name, zone.fixedOffset];
}

function revive(value: Value): Value {
  if (Array.isArray(value)) return value.map(revive);
  if (!isFields(value)) return value;
  if (!Object.hasOwn(value, "$")) return reviveFields(value);
  const tagged = value.$ as Tagged;
  switch (tagged[0]) {
    case "int":
      return BigInt(tagged[1]);
    case "duration":
      return new Duration(BigInt(tagged[1]));
    case "time": {
      const [, seconds, nanos, name, offset] = tagged;
      return new Time(seconds, nanos, offset === undefined ? Zone.named(name) : Zone.fixed(offset, name));
    }
    case "map":
      return reviveFields(tagged[1]);
    default:
      throw new Error("the stored value has a tag that this version does not know");
  }
}

function reviveFields(fields: Fields): Fields {
  for (const [key, value] of Object.entries(fields)) setField(fields, key, revive(value));
  return fields;
}
