// A filter's condition runs in jsonpath-plus's safe evaluator, which walks a syntax tree and never calls `eval`.
import { LangError } from "./error.js";
import { lazy } from "./lazy.js";
import type { Filter } from "./path-syntax.js";
import type { Value } from "./value.js";

interface SyntaxNode {
  type?: string;
  name?: string;
  operator?: string;
  computed?: boolean;
  callee?: SyntaxNode;
  object?: SyntaxNode;
  property?: SyntaxNode;
}

interface Script {
  ast: SyntaxNode;
  runInNewContext(variables: object): unknown;
}

const library = lazy<{ JSONPath: { prototype: { safeVm: { Script: new (code: string) => Script } } } }>(
  "jsonpath-plus",
);

/** None of these changes a value. */
const METHODS = ["includes", "startsWith", "endsWith", "indexOf", "match", "toLowerCase", "toUpperCase", "trim"];
const EXAMPLE = "write a condition such as [?(@.kind == 'door' && @.level > 3)]";

/** Refuses what the evaluator would turn into a silent no-match, or into a match of everything. */
function check(node: SyntaxNode, filter: Filter): void {
  const refusal = (message: string, hint = EXAMPLE) => new LangError(message, filter.offset, hint);
  switch (node.type) {
    case "Literal":
      return;
    case "Identifier":
      if (filter.operands.some((_, index) => node.name === `_${index}`)) return;
      throw refusal(`unknown name "${node.name}" in the filter`, "put text in quotes, and write a field as @.name");
    case "AssignmentExpression":
      throw refusal(`a filter cannot use "${node.operator}"`, "compare with ==, or use @.name.match(/pattern/)");
    case "CallExpression":
      if (!METHODS.includes(node.callee?.property?.name ?? "")) {
        throw refusal("a filter cannot call this", `it can call ${METHODS.join(", ")}`);
      }
      break;
    case "MemberExpression":
      if (node.computed || !node.object) throw refusal("invalid filter");
      check(node.object, filter);
      return;
    case "BinaryExpression":
      if (node.operator === "**" || node.operator === "??") throw refusal(`a filter cannot use "${node.operator}"`);
      break;
    case "UnaryExpression":
    case "ConditionalExpression":
    case "ArrayExpression":
      break;
    default:
      throw refusal("invalid filter");
  }
  for (const part of Object.values(node).flat()) if (typeof part === "object" && part) check(part, filter);
}

/** A test that takes the values of the filter's operands, in order. */
export function compileCondition(filter: Filter): (operands: (Value | undefined)[]) => boolean {
  const { Script } = library().JSONPath.prototype.safeVm;
  let script: Script;
  try {
    script = new Script(filter.code);
  } catch (error) {
    const cause = (error as Error).message.replace(/ at character \d+$/, "");
    throw new LangError(`invalid filter: ${cause}`, filter.offset, EXAMPLE);
  }
  check(script.ast, filter);
  return (operands) => {
    try {
      return Boolean(script.runInNewContext(Object.fromEntries(operands.map((value, index) => [`_${index}`, value]))));
    } catch {
      // A method that this element's value does not have, such as startsWith of a number.
      return false;
    }
  };
}
