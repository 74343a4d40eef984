import { Budget, checkDepth } from "../limits.js";
import { isFields, type Scope, type Value } from "../value.js";
import { NotFiniteError } from "../value-error.js";
import type { CallContext } from "./builtins/define.js";

/** A compiled piece of an expression. */
export type Run = (frame: Frame) => Value;

/** A compiled piece that takes the value to its left: an operator with its right operand, a pipe, a step of a path. */
export type Link = (left: Value, frame: Frame) => Value;

/** An operator or a function, as a message names it. */
export interface Site {
  readonly at: number;
  readonly name: string;
}

const NO_SLOTS: Value[] = [];

/** All that changes during one evaluation. */
export class Frame extends Budget implements CallContext {
  /** The values of `let` names and of `#`, `#index` and `#acc`, at places fixed when compiling. */
  readonly slots: Value[];
  /** What last made NaN or an infinity out of ordinary numbers. While it is unset, no value can hold one. */
  notFiniteSince: Site | undefined = undefined;

  constructor(
    readonly scope: Scope,
    slotCount: number,
  ) {
    super();
    this.slots = slotCount === 0 ? NO_SLOTS : new Array<Value>(slotCount).fill(null);
  }

  get now(): number {
    return this.scope.now;
  }

  /** To be called when `site` gives NaN or an infinity. One that it only passed on keeps its origin. */
  noteNotFinite(site: Site, operands: Value[]): void {
    const isPassedOn = operands.some((operand) => isNotFinite(operand) || Array.isArray(operand));
    if (!isPassedOn || !this.notFiniteSince) this.notFiniteSince = site;
  }

  /** Throws if `value` holds NaN or an infinity. */
  checkFinite(value: Value, depth = 0): void {
    if (isNotFinite(value)) throw new NotFiniteError(value as number);
    if (!this.notFiniteSince || !(Array.isArray(value) || isFields(value))) return;
    const children = Object.values(value);
    checkDepth(depth);
    this.step(children.length);
    for (const child of children) this.checkFinite(child, depth + 1);
  }
}

export function isNotFinite(value: Value): boolean {
  return typeof value === "number" && !Number.isFinite(value);
}
