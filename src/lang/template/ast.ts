import type { Value } from "../value.js";

/** `at` is an offset in the source, here and throughout. */
export interface Name {
  name: string;
  at: number;
}

export type Term =
  | { kind: "literal"; value: Value; at: number }
  | { kind: "dot"; at: number }
  | ({ kind: "variable" } & Name)
  | ({ kind: "function" } & Name)
  | { kind: "group"; pipeline: Pipeline; at: number };

/** A term and the fields or methods after it. `.a.b` is the dot with two fields. */
export interface Operand {
  term: Term;
  fields: Name[];
  start: number;
  end: number;
}

export interface Command {
  head: Operand;
  args: Operand[];
}

export interface Pipeline {
  /** What stands before `:=` or `=`. */
  targets: Name[];
  declares: boolean;
  commands: [Command, ...Command[]];
  at: number;
}

/** An `if` or a `with`, or one of the `else if` or `else with` after it. */
export interface Arm {
  pipeline: Pipeline;
  body: Node[];
}

export type Node =
  | { kind: "text"; text: string; at: number }
  | { kind: "action"; pipeline: Pipeline; at: number }
  | { kind: "if" | "with"; arms: Arm[]; otherwise: Node[]; at: number }
  | ({ kind: "range"; otherwise: Node[]; at: number } & Arm)
  | { kind: "break" | "continue"; at: number }
  | ({ kind: "template"; pipeline: Pipeline | undefined } & Name);

export interface Tree {
  main: Node[];
  definitions: Map<string, Node[]>;
}
