import { LangError } from "../error.js";
import { locate, NotFiniteError, OperandError } from "../value-error.js";
import type { Span } from "./ast.js";
import type { Frame } from "./frame.js";

/** An operand, as far as a message needs it. */
export interface Operand {
  readonly start: number;
  /** Its source, if that is a variable or a path short enough to quote. */
  readonly name: string | undefined;
}

const LONGEST_NAME = 60;
const PATH = /^(?!(?:nil|true|false)$)[\p{L}_$#.][\p{L}\d_$]*(?:\??\.[\p{L}\d_$]+|(?:\?\.)?\[[-\w"' @]*\])*$/u;

export function operandAt(source: string, { start, end }: Span): Operand {
  const text = end - start > LONGEST_NAME ? "" : source.slice(start, end);
  return { start, name: PATH.test(text) && !/^\.\d/.test(text) ? text : undefined };
}

/**
 * What to throw for an error that was caught while running the operator or the function at `at`.
 * An error that a nested piece of the expression has already located passes through.
 */
export function blame(
  error: unknown,
  frame: Frame,
  at: number,
  operands: readonly (Operand | undefined)[] = [],
): unknown {
  if (error instanceof NotFiniteError && frame.notFiniteSince) {
    const { at: origin, name } = frame.notFiniteSince;
    const hint = name === '"/"' ? "guard against dividing by zero, as in n == 0 ? nil : total / n" : undefined;
    return new LangError(error.message.replace("the result", `the result of ${name}`), origin, hint);
  }
  if (error instanceof OperandError) {
    const name = operands[error.index]?.name;
    if (name)
      return new LangError(
        `${error.message} (see ${name})`,
        at,
        error.hint?.replace("(x ??", () => `(${name} ??`),
      );
  }
  return locate(error, at);
}
