import type { CallContext } from "../expr/builtins/define.js";
import { Budget } from "../limits.js";
import type { Scope } from "../value.js";
import type { Datum } from "./datum.js";

/**
 * Makes a printed value safe for where it lands. `before` is the output so far. `isUrlEncoded` says that the value
 * is just what `urlquery` gave, so that an escaper for URLs must not encode it again.
 */
export type Escape = (text: string, before: string, isUrlEncoded: boolean) => string;

/** All that changes while a template is rendered once. */
export class Rendering extends Budget implements CallContext {
  output = "";
  /** The variables of the template that is running, at places fixed when compiling. */
  slots: Datum[] = [];
  /** Levels of nesting in the `template` calls that are running. */
  depth = 0;
  /** Known by their text, so that they stay known through variables and calls. */
  #urlEncoded: Set<string> | undefined;

  constructor(
    readonly scope: Scope,
    private readonly escapeValue: Escape | undefined,
  ) {
    super();
  }

  get now(): number {
    return this.scope.now;
  }

  noteUrlEncoded(text: string): void {
    if (!this.escapeValue) return;
    this.#urlEncoded ??= new Set();
    this.#urlEncoded.add(text);
  }

  emit(text: string): void {
    this.write(text.length);
    this.output += text;
  }

  emitValue(text: string): void {
    if (this.escapeValue) this.read(this.output.length + text.length);
    this.emit(this.escapeValue?.(text, this.output, this.#urlEncoded?.has(text) ?? false) ?? text);
  }
}

/** A compiled pipeline, or a piece of one. */
export type Evaluate = (rendering: Rendering, dot: Datum) => Datum;
