import { describe, expect, test } from "vitest";
import { LangError } from "../../dist/lang/error.js";
import { parseJson, toJson } from "../../dist/lang/json.js";
import { evaluate, readCases } from "./evaluate.js";

describe.each(["expressions.jsonl", "expressions-more.jsonl"])("%s", (file) => {
  const cases = readCases(file).trim().split("\n").map(parseJson);

  test.each(cases)("$expr", ({ expr, value, error }) => {
    if (error) expect(() => evaluate(expr)).toThrow(LangError);
    else expect(parseJson(toJson(evaluate(expr)))).toEqual(value);
  });
});
