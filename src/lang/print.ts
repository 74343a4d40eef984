import { compareText } from "./compare.js";
import { toJson } from "./json.js";
import { type Budget, checkDepth } from "./limits.js";
import { finite, type Numeric } from "./numbers.js";
import { type Fields, isFields, type Value } from "./value.js";

/** As Go prints a float, except that large numbers keep their digits: 1739812515 is never `1.739812515e+09`. */
export function printNumber(number: Numeric): string {
  if (typeof number === "bigint" || Math.abs(finite(number)) >= 1e-4 || number === 0) return String(number);
  return number.toExponential().replace(/-(\d)$/, "-0$1");
}

/** A value as Go's `%v` prints it: `<nil>`, `[1 2]`, `map[a:1]`. Throws for NaN and infinities. */
export function printValue(value: Value, budget: Budget, depth = 0): string {
  if (Array.isArray(value)) {
    enter(value.length, budget, depth);
    return `[${value.map((element) => printValue(element, budget, depth + 1)).join(" ")}]`;
  }
  if (isFields(value)) {
    const entries = sortedEntries(value);
    enter(entries.length, budget, depth);
    const printed = entries.map(([key, entry]) => charged(`${key}:`, budget) + printValue(entry, budget, depth + 1));
    return `map[${printed.join(" ")}]`;
  }
  return charged(value === null ? "<nil>" : typeof value === "number" ? printNumber(value) : String(value), budget);
}

/** JSON as Go's `MarshalIndent` writes it: two spaces a level, keys in order, and safe to put into HTML. */
export function printIndentedJson(value: Value, budget: Budget, depth = 0): string {
  const scalar = (plain: Value) => charged(toJson(plain).replace(/[<>&\u2028\u2029]/g, unicodeEscape), budget);
  if (!Array.isArray(value) && !isFields(value)) return scalar(value);
  const entries = Array.isArray(value) ? value.map((element) => [undefined, element] as const) : sortedEntries(value);
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  enter(entries.length, budget, depth);
  if (entries.length === 0) return `${open}${close}`;
  const margin = `\n${"  ".repeat(depth)}`;
  budget.write((entries.length + 1) * (margin.length + 2));
  const lines = entries.map(
    ([key, entry]) =>
      `${margin}  ${key === undefined ? "" : `${scalar(key)}: `}${printIndentedJson(entry, budget, depth + 1)}`,
  );
  return `${open}${lines.join(",")}${margin}${close}`;
}

/** In the order in which Go prints a map, and a template ranges over one. */
export function sortedEntries(map: Fields): [string, Value][] {
  return Object.entries(map).sort(([a], [b]) => compareText(a, b));
}

function enter(size: number, budget: Budget, depth: number): void {
  checkDepth(depth);
  budget.step(size);
  budget.write(size + 2);
}

function charged(text: string, budget: Budget): string {
  budget.write(text.length);
  return text;
}

function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}
