import { lazy } from "./lazy.js";
import { ValueError } from "./value-error.js";

const re2 = lazy<typeof import("re2js")>("re2js");

/** A user's regular expression: Go's syntax, and matching in time that is linear in the text. */
export interface Regex {
  readonly source: string;
  test(text: string): boolean;
  /** The first group if the pattern has one (empty if it took no part), else the whole match. */
  firstMatch(text: string): string | undefined;
}

/** Throws a LangError for a bad pattern. */
export function compileRegex(source: string): Regex {
  const pattern = compile(source);
  const group = Math.min(pattern.groupCount(), 1);
  return {
    source,
    test: (text) => pattern.test(text),
    firstMatch(text) {
      const matcher = pattern.matcher(text);
      return matcher.find() ? (matcher.group(group) ?? "") : undefined;
    },
  };
}

function compile(source: string) {
  const { RE2JS, RE2JSSyntaxException } = re2();
  try {
    return RE2JS.compile(source);
  } catch (error) {
    const cause = error instanceof RE2JSSyntaxException ? error.getDescription() : "it is too complex";
    const hint = /\(\?<?[=!]|\\[1-9]/.test(source) ? "Go's syntax has no lookaround and no backreferences" : undefined;
    throw new ValueError(`invalid regular expression: ${cause}`, hint);
  }
}
