import fc from "fast-check";
import { expect, test } from "vitest";
import { LangError } from "../../src/lang/error.ts";
import { pack, parseJson, toJson, unpack } from "../../src/lang/json.ts";
import { Duration, Time, Zone } from "../../src/lang/time/index.ts";

test.each([
  '{"id":9007199254740993}',
  "[-9007199254740993,18446744073709551615,9007199254740991,1.5,1e+300]",
  '{"__proto__":{"a":1},"id":9007199254740993}',
  '{"$":["int","1"]}',
  "[".repeat(128) + "]".repeat(128),
])("%s is read, stored and written unchanged", (text) => {
  expect(toJson(unpack(pack(parseJson(text))))).toBe(text);
});

test.each([
  ['{"probe":{"t":nan},"volts":231,"room":"nanny"}', { probe: { t: null }, volts: 231, room: "nanny" }],
  ['[NaN,-nan,inf,Infinity,-Infinity,"\\" nan"]', [null, null, null, null, null, '" nan']],
  ['{"a":1,"a":nan}', { a: null }],
])("a failed sensor's reading in %s is nil", (text, value) => {
  expect(parseJson(text)).toEqual(value);
});

test.each([
  ['{"a":1,}', 7, /key in double quotes/],
  ["[nan, Infinity 1]", 15, /comma/],
  ["[nanny]", 1, /expected a value/],
  ['{"a":1}{"a":2}', 7, /more text/],
  ['{"a":"b', 7, /ends too soon/],
  ["[1e999]", 1, /too large/],
  ["[".repeat(300_000), 128, /limit of 128 levels/],
])("broken JSON %# is located", (text, offset, message) => {
  expect(() => parseJson(text)).toThrow(expect.objectContaining({ offset, message: expect.stringMatching(message) }));
});

test("a large integer that is written with a point keeps its digits too", () => {
  expect(parseJson("[9007199254740993.0, 1.5]")).toEqual([9007199254740993n, 1.5]);
});

test.each([Number.NaN, Number.POSITIVE_INFINITY])("%d is neither written nor stored", (number) => {
  for (const write of [toJson, pack]) expect(() => write({ a: [number] })).toThrow(LangError);
});

test("what an earlier version stored is still read", () => {
  const stored =
    '[{"$":["int","9007199254740993"]},{"$":["duration","90000000000"]},{"$":["time",1772879400,0,"Asia/Tokyo"]},' +
    '{"$":["time",1772879400,5,"",7200]},{"$":["map",{"$":1}]}]';
  expect(toJson(unpack(stored))).toBe(
    '[9007199254740993,90000000000,"2026-03-07T19:30:00+09:00","2026-03-07T12:30:00.000000005+02:00",{"$":1}]',
  );
});

test("any value comes back from the store as it went in", () => {
  const zone = fc.constantFrom(Zone.UTC, Zone.named("Europe/Berlin"), Zone.fixed(-12_600), Zone.fixed(0, "EST"));
  const scalar = fc.oneof(
    fc.constantFrom(null, true, "int", '{"$":'),
    fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => number + 0),
    fc.bigInt({ min: 2n ** 53n, max: 2n ** 80n }),
    fc.string({ unit: "binary" }),
    fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map((nanos) => new Duration(nanos)),
    fc.tuple(fc.integer(), fc.nat(999_999_999), zone).map((parts) => new Time(...parts)),
  );
  const key = fc.oneof(fc.constantFrom("$", "__proto__"), fc.string());
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      scalar,
      fc.array(tie("value"), { maxLength: 4 }),
      fc.dictionary(key, tie("value"), { maxKeys: 4, noNullPrototype: true }),
    ),
  }));
  const property = fc.property(value, (sent) => {
    expect(unpack(pack(sent))).toStrictEqual(sent);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test("any text is a value or a located error, and a nan beside JSON changes nothing else", () => {
  const damaged = fc.tuple(fc.json(), fc.nat(20), fc.string()).map(([json, at, rest]) => json.slice(0, at) + rest);
  const located = fc.property(damaged, (text) => {
    try {
      parseJson(text);
    } catch (error) {
      expect(error).toBeInstanceOf(LangError);
      expect(error.offset).toBeLessThanOrEqual(text.length);
    }
  });
  const unchanged = fc.property(fc.json(), (json) => {
    expect(parseJson(`[${json},nan]`)).toEqual([parseJson(json), null]);
  });
  for (const property of [located, unchanged]) fc.assert(property, { seed: 1, numRuns: 1000 });
});
