import { CAUSE_KEY } from "../component/event.js";
import type { Located } from "../component/params.js";
import type { Expression } from "../lang/expr/index.js";
import { pack, toJson } from "../lang/json.js";
import { type Fields, type Program, setField, type Value } from "../lang/value.js";
import type { Frame } from "./frame.js";
import type { OutputSettings } from "./settings.js";
import { attempt } from "./step.js";

/** What a pipeline has to know of a sink. */
export interface Target {
  /** The topic, if it is a bus. */
  forwardsTo?: string;
  /** Its templated params, which are rendered at delivery. */
  templates: Program[];
  /** Its responses become events, which see the variables of their cause. */
  keepsCause?: boolean;
}

/** One entry under a pipeline's `sinks`. */
export interface Output extends Target {
  sink: string;
  /** Tells apart two entries for one sink, and does not change when others are added. */
  id: string;
  when: Located<Expression> | undefined;
  onChange: boolean;
  /** Undefined when the result is sent. */
  spec: Program | undefined;
  render(frame: Frame): string;
}

/** Text goes bare, as Home Assistant needs it. */
export function bareOrJson(value: Value): string {
  if (typeof value === "string") return value;
  const json = toJson(value);
  // A date is text too, though it is not a string until it is written.
  return json.startsWith('"') ? json.slice(1, -1) : json;
}

function formatOf(entry: OutputSettings): Pick<Output, "spec" | "render"> {
  if (!("format" in entry) || !entry.spec) {
    return { spec: undefined, render: (frame) => attempt("spec", undefined, () => toJson(frame.result())) };
  }
  if (entry.format === "template") {
    const { spec } = entry;
    return { spec, render: (frame) => attempt("spec", spec, () => spec.render(frame)) };
  }
  const { spec } = entry;
  const write = entry.format === "expr" ? bareOrJson : toJson;
  return { spec, render: (frame) => attempt("spec", spec, () => write(spec.evaluate(frame))) };
}

export function outputOf(entry: OutputSettings, repeat: number, target: Target): Output {
  const { name: sink, when, on_change: onChange } = entry;
  return { ...target, sink, id: `${sink}#${repeat}`, when, onChange, ...formatOf(entry) };
}

/** The variables that have to be kept with a message, so that its sink's params can be rendered later. */
export function varsFor({ templates, keepsCause }: Output, scope: Frame): Fields | undefined {
  if (templates.length === 0 && !keepsCause) return undefined;
  const vars: Fields = templates.some(({ readsAll }) => readsAll) ? { ...scope.all() } : {};
  for (const { reads } of templates) {
    for (const name of reads) {
      const value = scope.get(name);
      if (value !== undefined) setField(vars, name, value);
    }
  }
  if (keepsCause) vars[CAUSE_KEY] = scope.asCause();
  // Too large a value must fail here, for this sink alone, and not in the commit that others share.
  attempt("spec", undefined, () => pack(vars));
  return vars;
}
