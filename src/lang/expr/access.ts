import { describe } from "../describe.js";
import type { Budget } from "../limits.js";
import { finite, isNumeric } from "../numbers.js";
import { printValue } from "../print.js";
import { Duration, Time } from "../time/index.js";
import { field, isFields, type Value } from "../value.js";
import { excerpt, OperandError, ValueError } from "../value-error.js";

/** Keys are text. A number, a boolean or a date is a key by the way it prints. */
export function keyOf(key: Value, budget: Budget): string {
  if (typeof key === "string") {
    budget.read(key.length);
    return key;
  }
  if (key === null || Array.isArray(key) || isFields(key)) throw new ValueError(`a key cannot be ${describe(key)}`);
  return printValue(key, budget);
}

/** `container[key]`, or undefined if there is no such element. As in Go, the elements of a string are its bytes. */
export function lookUp(container: Value, key: Value, budget: Budget): Value | undefined {
  if (isFields(container)) return key === null ? undefined : field(container, keyOf(key, budget));
  if (Array.isArray(container)) return container.at(positionOf(key));
  return typeof container === "string" ? bytesOf(container, budget).at(positionOf(key)) : undefined;
}

/** `container.key` and `container[key]`. A missing key is nil, but a missing element is an error. */
export function member(container: Value, key: Value, budget: Budget): Value {
  if (isFields(container)) return lookUp(container, key, budget) ?? null;
  if (typeof key === "string" || !(Array.isArray(container) || typeof container === "string")) {
    const what = typeof key === "string" ? excerpt(key) : "an element";
    throw new OperandError(`cannot read ${what} of ${describe(container)}`, 0, memberHint(container, key));
  }
  const element = lookUp(container, key, budget);
  if (element !== undefined) return element;
  const length = typeof container === "string" ? Buffer.byteLength(container) : container.length;
  const message = `index ${key} is out of range for ${describe(container)} of length ${length}`;
  throw new OperandError(message, 0, "get(list, index) gives nil for an element that is not there");
}

function memberHint(container: Value, key: Value): string | undefined {
  if (container === null) return "use ?. to get nil in place of this error";
  if (container instanceof Time || container instanceof Duration)
    return "call a method with parentheses, as in .String()";
  if (key === "length" || key === "size") return "use len()";
  if (Array.isArray(container)) return "pick an element, as in list[0].name, or all of them with map(list, .name)";
  return typeof container === "string" ? "if the string holds JSON, read it with fromJSON()" : undefined;
}

/** `container[from:to]`. Negative positions count from the end, and positions beyond an end stop there. */
export function slice(container: Value, from: Value | undefined, to: Value | undefined, budget: Budget): Value {
  const start = from === undefined ? 0 : positionOf(from);
  const end = to === undefined ? undefined : positionOf(to);
  if (Array.isArray(container)) {
    const part = container.slice(start, end);
    budget.step(part.length);
    return part;
  }
  if (typeof container !== "string") {
    throw new OperandError(
      `cannot slice ${describe(container)}`,
      0,
      container === null ? memberHint(null, null) : undefined,
    );
  }
  budget.read(container.length);
  const isAscii = Buffer.byteLength(container) === container.length;
  const part = isAscii ? container.slice(start, end) : bytesOf(container, budget).subarray(start, end).toString();
  budget.write(part.length);
  return part;
}

function positionOf(index: Value): number {
  if (!isNumeric(index)) throw new ValueError(`an index must be a number, not ${describe(index)}`);
  return Math.trunc(finite(Number(index)));
}

function bytesOf(text: string, budget: Budget): Buffer {
  budget.read(text.length);
  return Buffer.from(text);
}
