import { describe, expect, test } from "vitest";
import { LangError } from "../../src/lang/error.ts";
import { parseJson, toJson } from "../../src/lang/json.ts";
import { evaluate, readCases } from "./evaluate.js";

describe.each(["expressions.jsonl", "expressions-more.jsonl"])("%s", (file) => {
  const cases = readCases(file).trim().split("\n").map(parseJson);

  test.each(cases)("$expr", ({ expr, value, error }) => {
    if (error) expect(() => evaluate(expr)).toThrow(LangError);
    else expect(parseJson(toJson(evaluate(expr)))).toEqual(value);
  });
});
