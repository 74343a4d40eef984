import { describe, expect, test } from "vitest";
import { LangError } from "../../dist/lang/error.js";
import { compileTemplate } from "../../dist/lang/template/index.js";
import { scopeOf } from "../../dist/lang/value.js";
import { data, NOW, readCases } from "./evaluate.js";

const render = (source, variables = data, escapeValue = undefined) =>
  compileTemplate(source).render(scopeOf(variables, NOW), escapeValue);

describe.each(["templates.jsonl"])("%s", (file) => {
  const cases = readCases(file)
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

  test.each(cases)("$template", ({ template, value, error }) => {
    if (error) expect(() => render(template)).toThrow(LangError);
    else expect(render(template)).toBe(value);
  });
});
