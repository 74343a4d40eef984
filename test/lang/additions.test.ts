import { expect, test } from "vitest";
import { compileExpression } from "../../src/lang/expr/index.ts";
import { toJson } from "../../src/lang/json.ts";
import { evaluate } from "./evaluate.js";

test.each([
  ["round(21.456, 1)", "21.5"],
  ["round(1.005, 2)", "1.01"],
  ["round(-2.345, 2)", "-2.35"],
  ["round(1250, -2)", "1300"],
  ["round(9007199254740995, -1)", "9007199254741000"],
  ["fromUnix(1772879400.25)", '"2026-03-07T10:30:00.25Z"'],
  ["fromUnixMilli(-1)", '"1969-12-31T23:59:59.999Z"'],
  ["[sqrt(16), log(1), exp(0), sin(0), cos(0)]", "[4,0,1,0,1]"],
  ["round(atan2(1, 1) * 4, 5)", "3.14159"],
  ["[clamp(-1, 0, 9), clamp(5, 0, 9), clamp(11, 0, 9)]", "[0,5,9]"],
  // A quarter of a great circle, whose radius is 6,371 km.
  ["round(haversine(0, 0, 90, 0))", "10007543"],
  ["round(haversine(0, 179.5, 0, -179.5))", "111195"],
  ['[int(" 42\\n"), float("\\t21.5 ")]', "[42,21.5]"],
  ["string(1739812515.0)", '"1739812515"'],
  ["room.hum % 10", "5"],
  ["count(nums, # < count)", "5"],
  ["date(date).Day()", "7"],
  ["now().UTC()", '"2027-01-15T10:20:31Z"'],
  ['now("Asia/Tokyo").Hour()', "19"],
])("%s is %s", (source, json) => {
  expect(toJson(evaluate(source))).toBe(json);
});

test.each([
  ["{id: id}", '{"id":9007199254740993}'],
  ["id + 1", "9007199254740994"],
  ["id - 9007199254740990", "3"],
  ['"#" + string(id)', '"#9007199254740993"'],
  ["id in [9007199254740992]", "false"],
  ["uniq([id, 9007199254740992, id])", "[9007199254740993,9007199254740992]"],
  ["fromJSON(toJSON(id))", "9007199254740993"],
])("an integer beyond 2^53 keeps its digits in %s", (source, json) => {
  expect(toJson(evaluate(source, { id: 9007199254740993n }))).toBe(json);
});

test.each([
  ["a + b.c", ["a", "b"], false],
  ["let x = a; map(b, # + x)", ["a", "b"], false],
  ['$env["odd-key"]', ["odd-key"], false],
  ["$env[a]", ["a"], true],
])("%s reads %j", (source, names, readsAll) => {
  expect(compileExpression(source)).toMatchObject({ reads: new Set(names), readsAll });
});
