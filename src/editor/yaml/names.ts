// The names that a config text gives, whether or not it is valid.
import type { Kind } from "../../engine/reports.js";
import { type Entry, entriesOf, type Outline, valueAt } from "./outline.js";

type Root = Outline | undefined;

const valuesOf = (node: Root): Root[] => entriesOf(node).map(({ value }) => value);
const textsOf = (nodes: Root[]): string[] => [...new Set(nodes.flatMap((node) => node?.text || []))];
const pipelinesOf = (root: Root): Root[] => valuesOf(valueAt(root, "pipelines"));
const isSetTo = (node: Root, key: string, word: string): boolean => valueAt(node, key)?.text?.toLowerCase() === word;

function pipelinesWhere(root: Root, wanted: (pipeline: Root) => boolean): string[] {
  return textsOf(pipelinesOf(root).map((pipeline) => (wanted(pipeline) ? valueAt(pipeline, "name") : undefined)));
}

export const keysOf = (node: Root): string[] => entriesOf(node).map(({ key }) => `${key}`);
export const cronPipelines = (root: Root): string[] => pipelinesWhere(root, (one) => isSetTo(one, "type", "cron"));
export const statefulPipelines = (root: Root): string[] =>
  pipelinesWhere(root, (one) => isSetTo(one, "stateful", "true"));

export function topicsRead(root: Root): string[] {
  const lists = pipelinesOf(root).map((pipeline) => valueAt(pipeline, "topics"));
  return textsOf(lists.flatMap((list) => [list, ...valuesOf(list)]));
}

export function topicsPublished(root: Root): string[] {
  const fromSinks = valuesOf(valueAt(root, "sinks")).flatMap((sink) =>
    (isSetTo(sink, "type", "bus") ? ["topic"] : ["response_topic", "commands_to"]).map((key) =>
      valueAt(sink, "params", key),
    ),
  );
  const aliases = valuesOf(valueAt(root, "collectors")).flatMap((collector) => keysOf(valueAt(collector, "topics")));
  return [...new Set([...aliases, ...textsOf(fromSinks), ...pipelinesWhere(root, (one) => !valueAt(one, "sinks"))])];
}

export function entryOfPart(root: Root, kind: Kind, name: string): Entry | undefined {
  return entriesOf(valueAt(root, `${kind}s`)).find(({ key, value }) =>
    kind === "pipeline" ? valueAt(value, "name")?.text === name : key === name,
  );
}
