import { readFileSync } from "node:fs";
import { compileExpression } from "../../src/lang/expr/index.ts";
import { scopeOf } from "../../src/lang/value.ts";

export const readCases = (name) => readFileSync(new URL(`../cases/${name}`, import.meta.url), "utf8");

export const data = JSON.parse(readCases("data.json"));
export const NOW = Date.parse("2027-01-15T10:20:31Z");

export const evaluate = (source, variables = data) => compileExpression(source).evaluate(scopeOf(variables, NOW));
