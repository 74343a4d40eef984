import { LangError } from "../error.js";
import { excerpt } from "../value-error.js";
import type { Arm, Name, Node, Tree } from "./ast.js";
import { type Token, tokenize } from "./lexer.js";
import { stringOf } from "./literals.js";
import { Cursor, parsePipeline } from "./parse-pipeline.js";

export function parse(source: string): Tree {
  return new Parser(new Cursor(tokenize(source))).tree();
}

class Parser {
  readonly #definitions = new Map<string, Node[]>();

  constructor(private readonly cursor: Cursor) {}

  tree(): Tree {
    const main = this.#list(true);
    const { kind, text, at } = this.cursor.peek();
    if (kind !== "eof") throw new LangError(`this {{${text}}} has no if, with or range before it`, at);
    return { main, definitions: this.#definitions };
  }

  /** Stops at the end of the source, or at the word of an `{{end` or `{{else`. */
  #list(isTop = false): Node[] {
    const { cursor } = this;
    const nodes: Node[] = [];
    while (cursor.peek().kind !== "eof") {
      const { kind, text, at } = cursor.take();
      const word = cursor.peek().text;
      if (kind === "text") nodes.push({ kind, text, at });
      else if (word === "end" || word === "else") break;
      else if (word === "define" && isTop) this.#define(cursor.take(), this.#name());
      else nodes.push(this.#action());
    }
    return nodes;
  }

  #action(): Node {
    const { cursor } = this;
    const keyword = cursor.peek();
    const { text: kind, at } = keyword;
    switch (kind) {
      case "if":
      case "with": {
        cursor.take();
        const arms = [this.#arm(keyword)];
        while (cursor.peek().text === "else" && cursor.peek(1).text === kind) {
          cursor.take();
          arms.push(this.#arm(cursor.take()));
        }
        return { kind, arms, otherwise: this.#otherwise(keyword), at };
      }
      case "range":
        return { kind, ...this.#arm(cursor.take()), otherwise: this.#otherwise(keyword), at };
      case "break":
      case "continue":
        cursor.take();
        cursor.close();
        return { kind, at };
      case "template":
      case "block": {
        cursor.take();
        const name = this.#name();
        const pipeline = kind === "template" && cursor.peek().kind === "close" ? undefined : parsePipeline(cursor);
        if (kind === "block") this.#define(keyword, name);
        else cursor.close();
        return { kind: "template", ...name, pipeline };
      }
      case "define":
        throw new LangError("a define cannot stand inside another action", at);
      default: {
        const pipeline = parsePipeline(cursor);
        cursor.close();
        return { kind: "action", pipeline, at };
      }
    }
  }

  #arm(keyword: Token): Arm {
    return { pipeline: parsePipeline(this.cursor, keyword.text === "range"), body: this.#body(keyword) };
  }

  #body(keyword: Token): Node[] {
    this.cursor.close();
    return this.cursor.nested(keyword.at, () => this.#list());
  }

  #otherwise(keyword: Token): Node[] {
    const nodes = this.cursor.skip("else") ? this.#body(keyword) : [];
    this.#end(keyword);
    return nodes;
  }

  #end(keyword: Token): void {
    const { kind, at } = this.cursor.peek();
    if (kind === "eof") throw new LangError(`this {{${keyword.text}}} has no {{end}}`, keyword.at);
    if (!this.cursor.skip("end")) throw new LangError("an {{end}} must come before this {{else}}", at);
    this.cursor.close();
  }

  #name(): Name {
    const { kind, text, at } = this.cursor.take();
    if (kind !== "string") throw new LangError("a template's name must be in double quotes", at);
    return { name: stringOf(text, at), at };
  }

  /** As in Go, a definition that holds only white space gives way to another. */
  #define(keyword: Token, { name, at }: Name): void {
    const body = this.#body(keyword);
    this.#end(keyword);
    const earlier = this.#definitions.get(name);
    if (!earlier || isBlank(earlier)) this.#definitions.set(name, body);
    else if (!isBlank(body)) throw new LangError(`the template ${excerpt(name)} is defined twice`, at);
  }
}

function isBlank(nodes: Node[]): boolean {
  return nodes.every((node) => node.kind === "text" && node.text.trim() === "");
}
