import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { BUILTINS, METHODS, PREDICATE_BUILTINS } from "../../src/lang/expr/builtins/index.ts";
import { toJson } from "../../src/lang/json.ts";
import { evaluate } from "./evaluate.js";

const page = readFileSync(new URL("../../docs/expressions.md", import.meta.url), "utf8");
const rowsBetween = (start, end) =>
  page
    .slice(page.indexOf(start), page.indexOf(end))
    .split("\n")
    .filter((line) => line.startsWith("| `"));

test("the manual lists exactly the functions and methods that exist, as they are declared", () => {
  const declared = [...BUILTINS.values(), ...PREDICATE_BUILTINS.values(), ...METHODS.values()];
  const rows = declared.map(({ signature, doc }) => `| \`${signature}\` | ${doc} |`);
  expect(rowsBetween("## Functions", "## Differences").sort()).toEqual(rows.sort());
});

test.each(rowsBetween("# Expressions", "## Literals"))("the example %s is right", (row) => {
  const [, source, result] = /^\| `(.*)` \| `(.*)` \|$/.exec(row);
  expect(toJson(evaluate(source.replaceAll("\\|", "|"), {}))).toBe(result);
});
