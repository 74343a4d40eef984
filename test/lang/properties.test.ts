import fc from "fast-check";
import { expect, test } from "vitest";
import { LangError } from "../../src/lang/error.ts";
import { BUILTINS, METHODS, PREDICATE_BUILTINS } from "../../src/lang/expr/builtins/index.ts";
import { pack, unpack } from "../../src/lang/json.ts";
import { search } from "../../src/lang/search.ts";
import { evaluate } from "./evaluate.js";

const RUNS = { seed: 1, numRuns: 5000 };
const OPERATORS = "+ - * / % ** .. == != < >= in contains matches and or ?? ?:".split(" ");
const VALUES = `nil ok 0 -1 3 neg 1e308 9007199254740993 (0/0) (1/0) "" name iso "UTC" "\\\\" nums empty words nested
  problems room $env date(iso) duration("1h") [1/0] [nil]`.split(/\s+/);

function expectResultOrLocatedError(source) {
  let result: unknown;
  try {
    result = evaluate(source);
  } catch (error) {
    expect(error).toBeInstanceOf(LangError);
    expect(error.offset).toBeGreaterThanOrEqual(0);
    expect(error.offset).toBeLessThanOrEqual(source.length);
    return;
  }
  // Packing refuses NaN and infinities, and whatever is not a value does not come back.
  const packed = pack(result);
  expect(pack(unpack(packed))).toBe(packed);
}

test("any text gives a result or a located error", () => {
  const token = fc.constantFrom(
    ...OPERATORS,
    ...VALUES,
    ..."()[]{},.:;?|#!\"'`\\= ",
    "?.",
    "let x",
    "if",
    "else",
    "map(",
  );
  const tokens = fc.array(token).map((parts) => parts.join(" "));
  fc.assert(
    fc.property(fc.oneof(tokens, fc.string(), fc.string({ unit: "binary" })), expectResultOrLocatedError),
    RUNS,
  );
});

test("any operator, function or method of any values gives a result or a located error", () => {
  const { expression } = fc.letrec((tie) => {
    const operand = tie("expression");
    const calls = (declarations, write) =>
      fc
        .constantFrom(...declarations)
        .chain(({ name, arity: [minLength, most] }) =>
          fc.array(operand, { minLength, maxLength: Math.min(most, 4) }).map((args) => write(name, args)),
        );
    return {
      expression: fc.oneof(
        { maxDepth: 2 },
        fc.constantFrom(...VALUES),
        fc.tuple(operand, fc.constantFrom(...OPERATORS), operand).map((parts) => `(${parts.join(" ")})`),
        fc.tuple(operand, operand, fc.constantFrom("", ":")).map(([list, key, colon]) => `${list}[${key}${colon}]`),
        calls([...BUILTINS.values(), ...PREDICATE_BUILTINS.values()], (name, args) => `${name}(${args})`),
        calls(METHODS.values(), (name, [receiver, ...args]) => `(${receiver}).${name}(${args})`),
      ),
    };
  });
  fc.assert(fc.property(expression, expectResultOrLocatedError), RUNS);
});

test("the search for a long part finds what indexOf finds", () => {
  const text = (minLength, maxLength) =>
    fc.string({ unit: fc.constantFrom("a".repeat(130), "ab".repeat(65), `${"a".repeat(129)}b`), minLength, maxLength });
  const agrees = (whole, part, from) => search(whole, part, from) === whole.indexOf(part, from);
  fc.assert(fc.property(text(0, 12), text(2, 3), fc.nat(300), agrees), { seed: 1, numRuns: 500 });
});
