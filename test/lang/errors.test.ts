import { describe, expect, test } from "vitest";
import { compileExpression } from "../../src/lang/expr/index.ts";
import { toJson } from "../../src/lang/json.ts";
import { evaluate } from "./evaluate.js";

/** `▸` marks where the error must point. */
function expectError(run, marked, message, hint) {
  const error = { offset: marked.indexOf("▸"), message: expect.stringContaining(message) };
  const hinted = hint && { hint: expect.stringContaining(hint) };
  expect(() => run(marked.replace("▸", ""))).toThrow(expect.objectContaining({ ...error, ...hinted }));
}

test.each([
  ["▸", "empty"],
  ["1 +▸", "expected a value"],
  ["2 * ▸(1 + 2", "never closed"],
  ['"🏃" + ▸"open', "never closed"],
  ["temp ▸= 3", "expected an operator", "use =="],
  ["temp ▸=== 3", "unexpected", "use =="],
  ["ok ▸AND off", "expected an operator", "lower case"],
  ["cnt ▸+= 1", "unexpected", "x + 1"],
  ["name == ▸“a”", "unexpected", "straight quotes"],
  ["now() - ▸5m", "not a number", 'duration("5m")'],
  ['name matches "▸\\d"', "invalid escape", "backticks"],
  ['name matches ▸"(?=a)"', "regular expression", "lookaround"],
  ["1 + ▸rond(temp)", "unknown function", '"round"'],
  ["▸parseFloat(raw)", "unknown function", '"float"'],
  ["name.▸toUpperCase()", "unknown method", "upper(x)"],
  ["▸split(csv)", "too few arguments", "split(text, separator"],
  ['now() - ▸duration("1d")', "not a duration", "units"],
  ["cnt ?? 0 ▸+ 1", "parentheses", "(a ?? b) + c"],
  ["map(nums, ▸{v: #})", "predicate", "double the braces"],
  ["{▸{ .temp }}", "expected a key", "templates"],
  ["1 +\n  ▸#", "only in a predicate"],
])("%j is refused when compiled", (marked, message, hint = undefined) => {
  expectError(compileExpression, marked, message, hint);
});

test.each([
  ["cnt ▸+ 1", "cannot add nil and a number (see cnt)", "(cnt ?? 0)"],
  ["1 + raw ▸* 2", "(see raw)", "float()"],
  ["room.nope.▸deeper", "of nil (see room.nope)", "?."],
  ["nums.▸length", "of a list", "len()"],
  ["nums▸[9]", "out of range", "get("],
  ["ok and (▸temp ? 1 : 2)", "true or false", "compare"],
  ["map(words, ▸abs(#))", "needs a number", "float()"],
  ['▸float("21,5")', "not a number", "decimal comma"],
  ["▸date(1772879400)", "needs a string", "fromUnix()"],
  ["▸clamp(1, 9, 0)", "lower bound"],
  ["{a: [1 + temp ▸/ zero]}", "infinite", "dividing by zero"],
  ["string(round(▸sqrt(neg), 1))", "NaN"],
  ["toJSON([▸log(0)])", "infinite"],
  ["{(0 ▸/ 0): 1}", "NaN"],
  ['▸float("inf")', "infinite"],
])("%j fails when run", (marked, message, hint = undefined) => {
  expectError(evaluate, marked, message, hint);
});

describe("limits", () => {
  const STEPS = /limit of 1,000,000/;
  const TEXT = /limit of 16 MB/;
  const DOUBLED = "reduce(1..100, [#acc, #acc], 1)";

  test.each([
    ["1..1000001", STEPS],
    ["1..1e15", STEPS],
    ["map(1..2000, map(1..2000, 1))", STEPS],
    ["reduce(1..100, concat(#acc, #acc), [1])", STEPS],
    [`flatten(${DOUBLED})`, STEPS],
    [`${DOUBLED} == ${DOUBLED}`, STEPS],
    [`string(${DOUBLED})`, STEPS],
    ['let s = repeat("a", 8000000); count(1..1000, s contains "b")', STEPS],
    ['repeat("ab", 1e12)', TEXT],
    ['reduce(1..100, #acc + #acc, "a")', TEXT],
    ['let s = repeat("a", 10000); replace(s, "a", s)', TEXT],
    [DOUBLED, TEXT],
    ["reduce(1..10000, [#acc], 1)", /limit of 512 levels/],
    ["reduce(1..100, #acc * #acc, 9007199254740993)", /limit of 1.8e308/],
  ])("%s is stopped", (source, limit) => {
    expect(() => toJson(evaluate(source))).toThrow(limit);
  });

  test("work up to a limit is done, and each run has its own budget", () => {
    const expression = compileExpression('[len(1..900000), len(repeat("a", 16000000))]');
    for (const _ of [1, 2]) expect(expression.evaluate({ now: 0 })).toEqual([900_000, 16_000_000]);
  });

  test.each([
    ["(", ")"],
    ["[", "]"],
    ["{a:", "}"],
    ["abs(", ")"],
    ["-", ""],
    ["1 ** ", ""],
    ["off ? 0 : ", ""],
  ])("%s nests 200 levels deep and no more", (open, close) => {
    const nested = (levels) => `${open.repeat(levels)}1${close.repeat(levels)}`;
    expect(() => evaluate(nested(200))).not.toThrow();
    for (const levels of [202, 20_000]) expect(() => evaluate(nested(levels))).toThrow(/limit of 200 levels/);
  });

  test("length is not nesting", () => {
    expect(evaluate(`0${" + 1".repeat(20_000)}${" | abs()".repeat(20_000)}`)).toBe(20_000);
  });

  test("a long part that almost matches everywhere is searched for in one pass", () => {
    const part = `${"a".repeat(50_000)}b${"a".repeat(50_000)}`;
    const variables = { text: "a".repeat(4_000_000) + part, part };
    const source = "[text contains part, indexOf(text, part), len(split(text, part))]";
    expect(evaluate(source, variables)).toEqual([true, 4_000_000, 2]);
  });
});

describe.each(["__proto__", "constructor", "toString"])("%s", (key) => {
  test.each(["KEY", "room.KEY", '$env["KEY"]', 'get(room, "KEY")', 'get(date(iso), "KEY")'])("%s is nil", (source) => {
    expect(evaluate(source.replace("KEY", key))).toBeNull();
  });

  test.each(["nums.KEY", "name.KEY", "date(iso).KEY", "room.KEY()", "KEY()"])("%s is refused", (source) => {
    expect(() => evaluate(source.replace("KEY", key))).toThrow(/cannot read|unknown/);
  });

  test.each([
    "{KEY: [1]}",
    'fromPairs([["KEY", [1]]])',
    'groupBy([1], "KEY")',
    "merge({}, {KEY: [1]})",
    'fromJSON(`{"KEY": [1]}`)',
  ])("is an ordinary key in %s", (source) => {
    expect(toJson(evaluate(source.replace("KEY", key)))).toBe(`{"${key}":[1]}`);
  });
});
