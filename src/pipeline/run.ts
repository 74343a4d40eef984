// The pipeline function. It is pure and synchronous: no I/O, no timers, and the clock is passed in.
import type { Event } from "../component/event.js";
import type { Fields, Value } from "../lang/value.js";
import { decodePayload, type Payload } from "../payload/index.js";
import type { Deferred, Effects, Failure, Input, StateReader } from "./effects.js";
import { Frame, type Subject } from "./frame.js";
import type { Graph, Pipeline } from "./graph.js";
import { hold, release } from "./held.js";
import { Ledger } from "./ledger.js";
import { pass, sendOutputs, sendState } from "./pass.js";
import { keysIn } from "./slots.js";
import { attempt, evaluate, StepError } from "./step.js";

/** A larger payload is stored and answered before it is parsed. */
const LARGE_BODY = 1024 * 1024;

interface Prepared {
  pipeline: Pipeline;
  subject: Subject;
  /** The elements of `split`; or for a tick, the keys whose state is sent. */
  items: Value[] | undefined;
}

/** Spares parsing a large payload again for each slice. Only a cache: a miss gives the same result. */
const resumed = new WeakMap<Event, Prepared>();

/** Without the list that is being split, which would otherwise be repeated for each of its elements. */
function keptOf({ settings: { split } }: Pipeline, fields: Fields): Fields {
  if (!split) return fields;
  const isSource = (name: string, value: Value) =>
    typeof value === "object" && value !== null && (split.reads.has(name) || split.reads.has("$payload"));
  return Object.fromEntries(Object.entries(fields).filter(([name, value]) => !isSource(name, value)));
}

/** Undefined when the event is skipped. */
function parse(ledger: Ledger, pipeline: Pipeline, event: Event, payload: Payload): Subject | undefined {
  if (event.tick) return { event, payload, fields: {}, kept: {} };
  const parsed = attempt("parse", undefined, () => pipeline.parse(payload, event));
  if ("broken" in parsed) throw new StepError("parse", parsed.broken);
  if ("skipped" in parsed) {
    ledger.notice(pipeline.name, "skipped", `skipped an event on "${event.topic}": ${parsed.skipped}`);
    return undefined;
  }
  if (pipeline.settings.parser) ledger.steps?.push({ pipeline: pipeline.name, what: "fields", value: parsed.fields });
  if (parsed.warning) ledger.notice(pipeline.name, "errors", parsed.warning);
  return { event, payload, fields: parsed.fields, kept: keptOf(pipeline, parsed.fields) };
}

function prepare(ledger: Ledger, pipeline: Pipeline, event: Event, payload: Payload): Prepared | undefined {
  const subject = parse(ledger, pipeline, event, payload);
  const { split, key } = pipeline.settings;
  if (subject && event.tick && pipeline.holds) {
    return { pipeline, subject, items: key ? keysIn(ledger.slots(pipeline.name)) : [""] };
  }
  if (!subject || !split) return subject && { pipeline, subject, items: undefined };
  const items = evaluate("split", split, new Frame(subject, undefined, event.time)) ?? [];
  if (!Array.isArray(items)) throw new StepError("split", `${split.locate()} split must give a list`);
  if (items.length === 0) ledger.notice(pipeline.name, "filtered");
  return { pipeline, subject, items };
}

/** Gives the element at which the work has to go on later, if the slice filled up. */
function work(ledger: Ledger, pipeline: Pipeline, event: Event, from: number, payload?: Payload): number | undefined {
  let prepared = from > 0 ? resumed.get(event) : undefined;
  try {
    if (prepared?.pipeline !== pipeline) prepared = prepare(ledger, pipeline, event, payload ?? decodePayload(event));
  } catch (error) {
    ledger.fail(error, { event, pipeline: pipeline.name, progress: { from } });
    return undefined;
  }
  if (!prepared) return undefined;
  const { subject, items } = prepared;
  if (!items) pass(ledger, pipeline, subject);
  for (let index = from; items && index < items.length; index++) {
    if (!ledger.takeItem()) {
      resumed.set(event, prepared);
      return index;
    }
    if (event.tick && pipeline.holds) sendState(ledger, pipeline, subject, items[index] as string);
    else pass(ledger, pipeline, subject, items[index]);
  }
  return undefined;
}

function workOrDefer(ledger: Ledger, pipeline: Pipeline, event: Event, from: number, payload?: Payload): void {
  const rest = mustWait(ledger, pipeline, event) ? from : work(ledger, pipeline, event, from, payload);
  if (rest !== undefined) ledger.effects.deferred.push({ pipeline: pipeline.name, event, from: rest });
}

function mustWait(ledger: Ledger, pipeline: Pipeline, event: Event): boolean {
  return ledger.isBehind(pipeline.name) || (event.body.length > LARGE_BODY && !pipeline.settings.reply);
}

function route(ledger: Ledger, readers: Pipeline[], event: Event): void {
  const payload = readers.length > 0 && event.body.length <= LARGE_BODY ? decodePayload(event) : undefined;
  for (const pipeline of readers) {
    ledger.notice(pipeline.name, "received");
    if (pipeline.holds === "events") hold(ledger, pipeline, event);
    else workOrDefer(ledger, pipeline, event, 0, payload);
  }
}

function gone(ledger: Ledger, what: string, about: Omit<Failure, "stage" | "error">): void {
  ledger.fail(new StepError("route", `${what} is no longer in the config`), about);
}

/** A tick that crossed a reload may find its pipeline gone, or no longer on a schedule. Nobody is owed it. */
function tick(ledger: Ledger, pipeline: Pipeline | undefined, event: Event): void {
  if (pipeline?.settings.type !== "cron") return;
  ledger.notice(pipeline.name, "ticks");
  for (const due of pipeline.holds === "events" ? release(ledger, pipeline) : [event])
    workOrDefer(ledger, pipeline, due, 0);
}

function receive(ledger: Ledger, graph: Graph, event: Event): void {
  const readers = graph.readers.get(event.topic);
  if (event.tick) tick(ledger, graph.pipelines.get(event.source), event);
  else if (readers) route(ledger, readers, event);
  else gone(ledger, `the topic "${event.topic}"`, { event, progress: {} });
}

function resume(ledger: Ledger, graph: Graph, { pipeline: name, event, from }: Deferred): void {
  const pipeline = graph.pipelines.get(name);
  if (pipeline) ledger.effects.resumeFrom = work(ledger, pipeline, event, from);
  else gone(ledger, `the pipeline "${name}"`, { event, pipeline: name, progress: { from } });
}

/** The part of a failed event that is left: one element of its split, or one output. */
function replayPart(ledger: Ledger, pipeline: Pipeline, failure: Failure): void {
  const { event, progress } = failure;
  const subject = parse(ledger, pipeline, event, decodePayload(event));
  if (!subject) return;
  if (!progress.output) {
    pass(ledger, pipeline, subject, progress.item);
    return;
  }
  const { id, key, values, state } = progress.output;
  const outputs = pipeline.outputs.filter((output) => output.id === id);
  if (outputs.length === 0) throw new StepError("route", `the pipeline no longer sends to "${failure.sink}"`);
  const frame = Object.assign(new Frame(subject, progress.item, ledger.now), { values, state: state ?? undefined });
  sendOutputs(ledger, pipeline, outputs, frame, key);
}

function replay(ledger: Ledger, graph: Graph, failure: Failure): void {
  const { event, progress, pipeline: name } = failure;
  const pipeline = name === undefined ? undefined : graph.pipelines.get(name);
  try {
    if (progress.tooLarge)
      throw new StepError(failure.stage, "its variables were too large to keep, so it cannot be replayed");
    if (name === undefined) receive(ledger, graph, event);
    else if (!pipeline) gone(ledger, `the pipeline "${name}"`, failure);
    else if (progress.output || progress.item !== undefined) replayPart(ledger, pipeline, failure);
    else workOrDefer(ledger, pipeline, event, progress.from ?? 0);
  } catch (error) {
    ledger.fail(error, failure);
  }
}

function eventOf(input: Input): Event {
  return input.kind === "event" ? input.event : input.kind === "resume" ? input.deferred.event : input.failure.event;
}

function idOf(input: Input): string {
  if (input.kind === "event") return input.event.id;
  if (input.kind === "replay") return input.id;
  const { event, pipeline, from } = input.deferred;
  return `${event.id}.${encodeURIComponent(pipeline)}.${from}`;
}

/** Everything that an input causes, chained pipelines included. Never throws: what fails is among the effects. */
export function run(graph: Graph, state: StateReader, input: Input, now: number, traced = false): Effects {
  const ledger = new Ledger(state, idOf(input), now, traced ? [] : undefined);
  if (input.kind === "event") receive(ledger, graph, input.event);
  else if (input.kind === "resume") resume(ledger, graph, input.deferred);
  else replay(ledger, graph, input.failure);
  // The list grows while it is walked; the config's check for cycles ensures that it ends.
  for (const event of ledger.published) route(ledger, graph.readers.get(event.topic) ?? [], event);
  if (ledger.steps) ledger.effects.trace = { event: eventOf(input), steps: ledger.steps };
  return ledger.effects;
}
