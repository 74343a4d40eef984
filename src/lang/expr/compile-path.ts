import { field, isFields } from "../value.js";
import { member, slice } from "./access.js";
import type { Node, NodeOf, Step } from "./ast.js";
import { blame, type Operand } from "./blame.js";
import { compileMethod } from "./compile-call.js";
import type { Compiler } from "./compiler.js";
import type { Link, Run } from "./frame.js";

/** A value followed by members, elements, slices and methods. A `?.` that meets nil skips all the rest. */
export function compilePath(compiler: Compiler, { base, steps, start }: NodeOf<"path">): Run {
  const [firstStep] = steps;
  const name = isEnvironment(base) && firstStep?.kind === "member" ? constantKey(firstStep.key) : undefined;
  const first = name === undefined ? compiler.compile(base) : compiler.scopeVariable(name);
  const links = steps.flatMap((step, index) => {
    if (index === 0 && name !== undefined) return [];
    const previous = steps[index - 1];
    const left = compiler.operand(previous ? { start, end: previous.end } : base);
    return { optional: step.optional, run: compileStep(compiler, step, left, previous) };
  });
  return (frame) => {
    let value = first(frame);
    for (const link of links) {
      if (value === null && link.optional) return null;
      value = link.run(value, frame);
    }
    return value;
  };
}

function isEnvironment(node: Node): boolean {
  return node.kind === "variable" && node.name === "$env";
}

function constantKey(node: Node): string | undefined {
  return node.kind === "literal" && typeof node.value === "string" ? node.value : undefined;
}

function compileStep(compiler: Compiler, step: Step, left: Operand, previous: Step | undefined): Link {
  if (step.kind === "method") {
    return compileMethod(compiler, step.call, left, previous?.kind === "method" ? previous.call.name : undefined);
  }
  if (step.kind === "slice") {
    const from = step.from && compiler.compile(step.from);
    const to = step.to && compiler.compile(step.to);
    return (container, frame) => {
      try {
        return slice(container, from?.(frame), to?.(frame), frame);
      } catch (error) {
        throw blame(error, frame, step.at, [left]);
      }
    };
  }
  const name = constantKey(step.key);
  const key = compiler.compile(step.key);
  return (container, frame) => {
    if (name !== undefined && isFields(container)) return field(container, name) ?? null;
    try {
      return member(container, key(frame), frame);
    } catch (error) {
      throw blame(error, frame, step.at, [left]);
    }
  };
}
