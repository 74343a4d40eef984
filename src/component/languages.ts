// Settings that are written in one of the languages.
import { compileExpression } from "../lang/expr/index.js";
import { program, withRules } from "./params.js";

export function expression(description: string, options: { examples?: string[] } = {}) {
  return withRules(program(description, "expression", compileExpression, options), { literals: true });
}
