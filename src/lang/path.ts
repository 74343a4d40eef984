import { Budget } from "./limits.js";
import { compileCondition } from "./path-filter.js";
import { type Filter, parsePath, type Selector, type Step } from "./path-syntax.js";
import { field, isFields, type Value } from "./value.js";

export interface Path {
  readonly source: string;
  /**
   * A plain path gives its value; any other gives the list of its matches. Undefined when the path, or its plain
   * beginning, is absent. Throws only LangError.
   */
  select(root: Value): Value | undefined;
}

type Key = string | number;
type Pick = (value: Value, root: Value) => Value[];

function child(value: Value, key: Key): Value | undefined {
  if (!Array.isArray(value)) return isFields(value) ? field(value, String(key)) : undefined;
  return typeof key === "number" || /^\d+$/.test(key) ? value.at(Number(key)) : undefined;
}

function follow(start: Value, keys: Key[]): Value | undefined {
  let value: Value | undefined = start;
  for (const key of keys) {
    value = child(value, key);
    if (value === undefined) break;
  }
  return value;
}

function children(value: Value): Value[] {
  return Array.isArray(value) ? value : isFields(value) ? Object.values(value) : [];
}

function slice(list: Value[], start: number | undefined, end: number | undefined, step: number): Value[] {
  // Going backwards is going forwards through the reversed list, where index i has become -1 - i.
  const mirror = (index: number | undefined): number | undefined => (index === undefined ? index : -1 - index);
  const range = step > 0 ? list.slice(start, end) : list.toReversed().slice(mirror(start), mirror(end));
  return range.filter((_, index) => index % step === 0);
}

/** In a filter, a list or a text also has a `length`. */
function operandOf(start: Value, keys: Key[]): Value | undefined {
  const parent = keys.at(-1) === "length" ? follow(start, keys.slice(0, -1)) : undefined;
  return Array.isArray(parent) || typeof parent === "string" ? parent.length : follow(start, keys);
}

function compileFilter(filter: Filter): Pick {
  const holds = compileCondition(filter);
  return (value, root) =>
    children(value).filter((element) =>
      holds(filter.operands.map(({ fromRoot, keys }) => operandOf(fromRoot ? root : element, keys))),
    );
}

function compileSelector(selector: Selector): Pick {
  switch (selector.kind) {
    case "key":
      return (value) => {
        const found = child(value, selector.key);
        return found === undefined ? [] : [found];
      };
    case "all":
      return children;
    case "slice":
      return (value) => (Array.isArray(value) ? slice(value, selector.start, selector.end, selector.step) : []);
    case "filter":
      return compileFilter(selector);
  }
}

function compileStep({ deep, selectors }: Step): (values: Value[], root: Value) => Value[] {
  const picks = selectors.map(compileSelector);
  return (values, root) => {
    const matches: Value[] = [];
    // Each `..` can multiply the work by the payload's depth.
    const budget = new Budget();
    const visit = (value: Value): void => {
      const before = matches.length;
      for (const pick of picks) for (const match of pick(value, root)) matches.push(match);
      budget.step(matches.length - before || 1);
      if (deep) for (const inner of children(value)) if (typeof inner === "object") visit(inner);
    };
    for (const value of values) visit(value);
    return matches;
  };
}

/** Compiles a JSONPath. Bad syntax is a LangError. */
export function compilePath(source: string): Path {
  const steps = parsePath(source);
  const keys: Key[] = [];
  for (const { deep, selectors } of steps) {
    const [only] = selectors;
    if (deep || selectors.length > 1 || only?.kind !== "key") break;
    keys.push(only.key);
  }
  const rest = steps.slice(keys.length).map(compileStep);
  if (rest.length === 0) return { source, select: (root) => follow(root, keys) };
  return {
    source,
    select(root) {
      const start = follow(root, keys);
      return start === undefined ? undefined : rest.reduce((values, step) => step(values, root), [start]);
    },
  };
}
