// One event, or one element of its split, through one pipeline: filter, key, transforms, state, outputs.
import { pack, toJson } from "../lang/json.js";
import { setField, type Value } from "../lang/value.js";
import type { Progress, State } from "./effects.js";
import { Frame, type Subject } from "./frame.js";
import type { Pipeline } from "./graph.js";
import type { Ledger } from "./ledger.js";
import { bareOrJson, type Output, varsFor } from "./output.js";
import { sentSlot, stateSlot } from "./slots.js";
import { attempt, evaluate, holds, StepError } from "./step.js";

const NO_STATE: State = { vars: {}, topics: {} };
const LONGEST_KEY = 1024;

function keyOf({ settings: { key } }: Pipeline, frame: Frame): string {
  if (!key) return "";
  const value = evaluate("key", key, frame);
  const text = attempt("key", key, () => bareOrJson(value));
  if (value !== null && text.length <= LONGEST_KEY) return text;
  const cause = value === null ? "is nil; give it a fallback with ??" : `is longer than ${LONGEST_KEY} characters`;
  throw new StepError("key", `${key.locate()} the key ${cause}`);
}

/** Loads the state, and gives the key unless the event is filtered out. */
function admit(ledger: Ledger, pipeline: Pipeline, frame: Frame): string | undefined {
  const { stateful, filter } = pipeline.settings;
  // The filter may read the key's state, so the key comes first. But an event that is filtered out needs no key.
  let key = "";
  let keyError: unknown;
  try {
    key = keyOf(pipeline, frame);
  } catch (error) {
    keyError = error;
  }
  if (stateful) frame.state = (!keyError && (ledger.read(pipeline.name, stateSlot(key)) as State)) || NO_STATE;
  if (filter && !holds("filter", filter, frame)) return undefined;
  if (keyError) throw keyError;
  return key;
}

/** Runs a step whose failure is reported and costs nothing else. */
function tolerate(ledger: Ledger, pipeline: Pipeline, what: string, error: unknown): void {
  if (!(error instanceof StepError)) throw error;
  ledger.notice(pipeline.name, "errors", `${what} failed: ${error.message}`);
}

function transform(ledger: Ledger, pipeline: Pipeline, frame: Frame): void {
  for (const [name, formula] of pipeline.transforms) {
    try {
      const value = evaluate("transform", formula, frame);
      setField(frame.values, name, value);
      ledger.steps?.push({ pipeline: pipeline.name, what: "transform", name, value });
    } catch (error) {
      if (pipeline.settings.on_error === "fail") throw error;
      tolerate(ledger, pipeline, `transform "${name}"`, error);
    }
  }
}

function reply(ledger: Ledger, pipeline: Pipeline, frame: Frame): void {
  const { reply: formula } = pipeline.settings;
  if (!formula) return;
  try {
    const value = evaluate("spec", formula, frame);
    if (value === null) return;
    const json = typeof value !== "string";
    ledger.reply(pipeline.name, json ? attempt("spec", formula, () => toJson(value)) : value, json);
  } catch (error) {
    tolerate(ledger, pipeline, "reply", error);
  }
}

/** False when the output leaves this message out. */
function emit(ledger: Ledger, { name }: Pipeline, output: Output, frame: Frame, key: string): boolean {
  if (output.when && !holds("spec", output.when, frame)) return false;
  const text = output.render(frame);
  const vars = varsFor(output, frame);
  if (output.onChange) {
    const sent = vars ? `${text}\n${pack(vars)}` : text;
    if (ledger.read(name, sentSlot(output.id, key)) === sent) return false;
    ledger.write(name, sentSlot(output.id, key), sent);
  }
  ledger.steps?.push({ pipeline: name, what: "message", name: output.sink, text });
  if (output.forwardsTo === undefined) ledger.send(name, output.sink, text, vars);
  else ledger.publish(name, output.forwardsTo, text, frame.subject.event);
  return true;
}

/** An output that fails is a dead letter for its sink alone. */
export function sendOutputs(ledger: Ledger, pipeline: Pipeline, outputs: Output[], frame: Frame, key: string): void {
  frame.topicsFirst = true;
  for (const output of outputs) {
    try {
      if (!emit(ledger, pipeline, output, frame, key)) ledger.notice(pipeline.name, "filtered");
    } catch (error) {
      const { values, state = null, subject } = frame;
      const progress = { ...progressAt(frame.item), output: { id: output.id, key, values, state } };
      ledger.fail(error, { event: subject.event, pipeline: pipeline.name, sink: output.sink, progress });
    }
  }
}

/** What a tick does for one key of a stateful pipeline. */
export function sendState(ledger: Ledger, pipeline: Pipeline, tick: Subject, key: string): void {
  const frame = new Frame(tick, undefined, ledger.now);
  frame.state = (ledger.read(pipeline.name, stateSlot(key)) as State | undefined) ?? NO_STATE;
  sendOutputs(ledger, pipeline, pipeline.outputs, frame, key);
}

function progressAt(item: Value | undefined): Progress {
  return item === undefined ? {} : { item };
}

export function pass(ledger: Ledger, pipeline: Pipeline, subject: Subject, item?: Value): void {
  const frame = new Frame(subject, item, ledger.now);
  if (item !== undefined) ledger.steps?.push({ pipeline: pipeline.name, what: "item", value: item });
  try {
    const key = admit(ledger, pipeline, frame);
    if (key === undefined) {
      ledger.notice(pipeline.name, "filtered");
      return;
    }
    transform(ledger, pipeline, frame);
    if (frame.state) ledger.write(pipeline.name, stateSlot(key), frame.nextState());
    ledger.notice(pipeline.name, "processed");
    if (pipeline.holds !== "outputs") sendOutputs(ledger, pipeline, pipeline.outputs, frame, key);
    frame.topicsFirst = true;
    reply(ledger, pipeline, frame);
  } catch (error) {
    ledger.fail(error, { event: subject.event, pipeline: pipeline.name, progress: progressAt(item) });
  }
}
