import { compare } from "../compare.js";
import type { Budget } from "../limits.js";
import { compileRegex, type Regex } from "../regex.js";
import type { Value } from "../value.js";
import { locate } from "../value-error.js";
import type { Binary, Node, NodeOf, Operation } from "./ast.js";
import { blame, type Operand } from "./blame.js";
import { compilePipe } from "./compile-call.js";
import type { Compiler } from "./compiler.js";
import { isNotFinite, type Link, type Run } from "./frame.js";
import { append, applySign, isInRange, notBoolean, OPERATORS, type Operator, textOperator } from "./operators.js";

const ORDERINGS: Record<string, (order: number) => boolean> = {
  "<": (order) => order < 0,
  ">": (order) => order > 0,
  "<=": (order) => order <= 0,
  ">=": (order) => order >= 0,
};

/** How many times slower matching a pattern is than searching for plain text. */
const MATCHING_COST = 8;
/** In steps for each character, of a pattern that is only known at run time. */
const COMPILING_COST = 40;

export function compileUnary(compiler: Compiler, { operator, operand, start }: NodeOf<"unary">): Run {
  const run = compiler.compile(operand);
  const operands = [compiler.operand(operand)];
  if (operator === "not" || operator === "!") {
    return (frame) => {
      const value = run(frame);
      if (typeof value === "boolean") return !value;
      throw blame(notBoolean(`"${operator}" needs`, value), frame, start, operands);
    };
  }
  return (frame) => {
    try {
      return applySign(operator, run(frame));
    } catch (error) {
      throw blame(error, frame, start, operands);
    }
  };
}

export function compileOperations(compiler: Compiler, { first, operations }: NodeOf<"operations">): Run {
  const start = compiler.compile(first);
  const links = operations.map((operation, index) => {
    const previous = operations[index - 1];
    if (operation.kind === "pipe") return compilePipe(compiler, operation.call, previous ? undefined : first);
    const left = previous ? undefined : compiler.operand(first);
    const isBuilding = previous ? previous.kind === "binary" && previous.operator === "+" : isAccumulator(first);
    return compileOperation(compiler, operation, left, isBuilding);
  });
  const [only] = links;
  if (only && links.length === 1) return (frame) => only(start(frame), frame);
  return (frame) => {
    let value = start(frame);
    for (const link of links) value = link(value, frame);
    return value;
  };
}

function isAccumulator(node: Node): boolean {
  return node.kind === "pointer" && node.name === "#acc";
}

function compileOperation(
  compiler: Compiler,
  operation: Exclude<Operation, { kind: "pipe" }>,
  left: Operand | undefined,
  isBuilding: boolean,
): Link {
  if (operation.kind === "comparisons") return comparisons(compiler, operation.comparisons, left);
  switch (operation.operator) {
    case "??": {
      const fallback = compiler.compile(operation.right);
      return (value, frame) => value ?? fallback(frame);
    }
    case "and":
    case "&&":
      return logical(compiler, operation, left, false);
    case "or":
    case "||":
      return logical(compiler, operation, left, true);
    case "matches":
      return binary(compiler, operation, left, matcher(operation.right));
    default: {
      const operator = operation.operator === "+" && isBuilding ? append : (OPERATORS[operation.operator] as Operator);
      return inRange(compiler, operation) ?? binary(compiler, operation, left, operator);
    }
  }
}

function binary(compiler: Compiler, operation: Binary, left: Operand | undefined, operator: Operator): Link {
  const { at, negated } = operation;
  const right = compiler.compile(operation.right);
  const operands = [left, compiler.operand(operation.right)];
  const site = { at, name: `"${operation.operator}"` };
  return (a, frame) => {
    const b = right(frame);
    try {
      const result = operator(a, b, frame);
      if (isNotFinite(result)) frame.noteNotFinite(site, [a, b]);
      return negated ? !result : result;
    } catch (error) {
      throw blame(error, frame, at, operands);
    }
  };
}

/** As in Expr, the right operand is the result as it is, whatever its type. */
function logical(compiler: Compiler, operation: Binary, left: Operand | undefined, decisive: boolean): Link {
  const right = compiler.compile(operation.right);
  return (value, frame) => {
    if (value === decisive) return value;
    if (value === !decisive) return right(frame);
    throw blame(notBoolean(`"${operation.operator}" needs`, value), frame, operation.at, [left]);
  };
}

function comparisons(compiler: Compiler, chain: Binary[], left: Operand | undefined): Link {
  const tests = chain.map(({ operator, at, right }, index) => {
    const previous = chain[index - 1];
    const operands = [previous ? compiler.operand(previous.right) : left, compiler.operand(right)];
    return { at, operands, holds: ORDERINGS[operator] as (order: number) => boolean, right: compiler.compile(right) };
  });
  return (first, frame) => {
    let a = first;
    for (const test of tests) {
      const b = test.right(frame);
      try {
        if (!test.holds(compare(a, b, frame))) return false;
      } catch (error) {
        throw blame(error, frame, test.at, test.operands);
      }
      a = b;
    }
    return true;
  };
}

/** `x in a..b` needs no list, so the range may be of any size. Undefined for every other operation. */
function inRange(compiler: Compiler, { operator, negated, right }: Binary): Link | undefined {
  if (operator !== "in" || right.kind !== "operations" || right.operations.length !== 1) return undefined;
  const [range] = right.operations;
  if (range?.kind !== "binary" || range.operator !== "..") return undefined;
  const from = compiler.compile(right.first);
  const to = compiler.compile(range.right);
  const operands = [compiler.operand(right.first), compiler.operand(range.right)];
  return (value, frame) => {
    try {
      return isInRange(value, from(frame), to(frame)) !== negated;
    } catch (error) {
      throw blame(error, frame, range.at, operands);
    }
  };
}

/** A pattern that is written out is compiled now, so that a mistake in it is found when the config is read. */
function matcher(pattern: Node): Operator {
  const written: Value = pattern.kind === "literal" ? pattern.value : null;
  let regex: Regex | undefined;
  try {
    if (typeof written === "string") regex = compileRegex(written);
  } catch (error) {
    throw locate(error, pattern.start);
  }
  return textOperator("matches", (text: string, source: string, budget: Budget) => {
    if (regex?.source !== source) {
      budget.step(source.length * COMPILING_COST);
      regex = compileRegex(source);
    }
    budget.read(text.length * MATCHING_COST);
    return regex.test(text);
  });
}
