import type { Located } from "../component/params.js";
import type { Expression } from "../lang/expr/index.js";
import type { Program } from "../lang/value.js";
import { type Output, outputOf, type Target } from "./output.js";
import { type Needs, type Parser, parserOf } from "./parsers.js";
import type { PipelineSettings } from "./settings.js";

export interface Pipeline {
  name: string;
  settings: PipelineSettings;
  parse: Parser;
  /** What waits for a tick: the newest `events` of a stateless cron pipeline, or the `outputs` of a stateful one. */
  holds: "events" | "outputs" | undefined;
  transforms: [name: string, formula: Located<Expression>][];
  /** Never empty: a pipeline without sinks has one that publishes under its name. */
  outputs: Output[];
}

export interface Graph {
  pipelines: ReadonlyMap<string, Pipeline>;
  /** Has an entry, if only an empty one, for every topic that the config knows. */
  readers: ReadonlyMap<string, Pipeline[]>;
}

function needsOf(settings: PipelineSettings, transforms: Pipeline["transforms"], outputs: Output[]): Needs {
  const needs: Needs = { fields: false, wholePayload: false };
  // A name that the pipeline gives a value itself is not expected of the payload.
  const own = new Set(settings.stateful ? transforms.map(([name]) => name) : []);
  const note = (program: Program | undefined): void => {
    if (program?.readsAll) needs.fields = true;
    for (const name of program?.reads ?? []) {
      if (name === "$raw" || name === "$payload") needs.wholePayload = true;
      if (name === "$payload" || (!name.startsWith("$") && !own.has(name))) needs.fields = true;
    }
  };
  note(settings.split);
  if (settings.split) own.add("item");
  note(settings.filter);
  note(settings.key);
  for (const [name, formula] of transforms) {
    note(formula);
    own.add(name);
  }
  note(settings.reply);
  for (const { when, spec, templates } of outputs) [when, spec, ...templates].forEach(note);
  // The result passes every field on, which matters unless the pipeline works on the text itself.
  if (outputs.some(({ spec }) => !spec) && !needs.wholePayload) needs.fields = true;
  return needs;
}

function compilePipeline(settings: PipelineSettings, targets: ReadonlyMap<string, Target>): Pipeline {
  const { name, sinks } = settings;
  const transforms = settings.transform.flatMap((step) => Object.entries(step));
  const outputs = sinks.map((entry, index) => {
    const repeat = sinks.slice(0, index).filter((earlier) => earlier.name === entry.name).length;
    return outputOf(entry, repeat, targets.get(entry.name) as Target);
  });
  if (outputs.length === 0) outputs.push(outputOf({ name, on_change: false }, 0, { forwardsTo: name, templates: [] }));
  const parse = parserOf(settings.parser, needsOf(settings, transforms, outputs));
  const waits = settings.type === "cron" && settings.topics.length > 0;
  const holds = waits ? (settings.stateful ? "outputs" : "events") : undefined;
  return { name, settings, parse, holds, transforms, outputs };
}

/** The settings have passed the config's checks: every sink exists and there is no cycle. */
export function compileGraph(all: PipelineSettings[], targets: ReadonlyMap<string, Target>, emitted: string[]): Graph {
  const pipelines = new Map(all.map((settings) => [settings.name, compilePipeline(settings, targets)]));
  const readers = new Map<string, Pipeline[]>(emitted.map((topic) => [topic, []]));
  for (const pipeline of pipelines.values()) {
    for (const topic of new Set(pipeline.settings.topics))
      readers.set(topic, [...(readers.get(topic) ?? []), pipeline]);
  }
  return { pipelines, readers };
}
