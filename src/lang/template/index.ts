import type { Program, Scope } from "../value.js";
import { compile } from "./compiler.js";
import type { Usage } from "./environment.js";
import { parse } from "./parser.js";
import { type Escape, Rendering } from "./rendering.js";

export type { Escape };

export interface Template extends Program {
  /** The literal text before the first action, with which every result begins. */
  readonly prefix: string;
  /** It has no action, so `prefix` is its result. */
  readonly isConstant: boolean;
  /** `escapeValue` gets each printed value, and never the literal text. Throws only LangError, or what that throws. */
  render(scope: Scope, escapeValue?: Escape): string;
}

/** Compiles a template in the language of Go's text/template. Throws only LangError. */
export function compileTemplate(source: string): Template {
  const tree = parse(source);
  const usage: Usage = { source, reads: new Set(), readsAll: false };
  const run = compile(tree, usage);
  let prefix = "";
  for (const node of tree.main) {
    if (node.kind !== "text") break;
    prefix += node.text;
  }
  return {
    ...usage,
    prefix,
    isConstant: tree.main.every(({ kind }) => kind === "text"),
    render(scope, escapeValue) {
      const rendering = new Rendering(scope, escapeValue);
      run(rendering, null);
      return rendering.output;
    },
  };
}
