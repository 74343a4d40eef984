import type { Program } from "../lang/value.js";
import { compileGraph, type Graph } from "../pipeline/graph.js";
import type { Target } from "../pipeline/output.js";
import { type Settings, type SinkSettings, sinkTypeOf } from "./schema.js";
import { emittedTopics } from "./wiring.js";

/** Every template among a sink's params, at any depth, that reads a variable. */
function templatesIn(value: unknown): Program[] {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return [];
  if (!("reads" in value && value.reads instanceof Set)) return Object.values(value).flatMap(templatesIn);
  const program = value as Program;
  return program.readsAll || program.reads.size > 0 ? [program] : [];
}

function targetOf(sink: SinkSettings): Target {
  const definition = sinkTypeOf(sink);
  if ("forwardsTo" in definition) return { forwardsTo: definition.forwardsTo(sink.params), templates: [] };
  const keepsCause = definition.answers && definition.emits?.(sink.params) !== undefined;
  return { templates: templatesIn(sink.params), keepsCause };
}

export function graphOf(settings: Settings): Graph {
  const targets = new Map(Object.entries(settings.sinks).map(([name, sink]) => [name, targetOf(sink)]));
  return compileGraph(settings.pipelines, targets, emittedTopics(settings));
}
