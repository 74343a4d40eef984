import type { Event, Message } from "../component/event.js";
import { pack } from "../lang/json.js";
import type { Value } from "../lang/value.js";
import type { Effects, Failure, Notice, Progress, StateChange, StateReader, TraceStep } from "./effects.js";
import { attempt, StepError } from "./step.js";

/** One run takes no more elements of a `split` once it has done this many, or has made this much text. */
const SLICE_ITEMS = 1000;
const SLICE_TEXT = 4 * 1024 * 1024;

function storable(progress: Progress): Progress {
  try {
    pack(progress as Value);
    return progress;
  } catch {
    return { tooLarge: true };
  }
}

/** The effects of one run as they pile up. Reads see the run's own writes. */
export class Ledger {
  readonly effects: Effects = { messages: [], state: [], failures: [], deferred: [], notices: [] };
  /** Events that pipelines have published, in order. */
  readonly published: Event[] = [];
  #changes: Map<string, StateChange> | undefined;
  #repliedBy: string | undefined;
  #serial = 0;
  #items = 0;
  #text = 0;

  constructor(
    private readonly stored: StateReader,
    /** Unique to this run, and the same if the run is repeated. */
    private readonly runId: string,
    readonly now: number,
    /** Undefined unless someone is watching. */
    readonly steps: TraceStep[] | undefined,
  ) {}

  /** Counts one element of a `split`. False when the slice is full; the first element always fits. */
  takeItem(): boolean {
    return this.#items++ === 0 || (this.#items <= SLICE_ITEMS && this.#text < SLICE_TEXT);
  }

  isBehind(pipeline: string): boolean {
    return this.stored.isBehind(pipeline) || this.effects.deferred.some((work) => work.pipeline === pipeline);
  }

  /** As they were before this run. */
  slots(pipeline: string): string[] {
    return this.stored.slots(pipeline);
  }

  read(pipeline: string, slot: string): Value | undefined {
    const change = this.#changes?.get(`${pipeline}\n${slot}`);
    return change ? change.value : this.stored.get(pipeline, slot);
  }

  write(pipeline: string, slot: string, value: Value): void {
    const change = { pipeline, slot, value, packed: attempt("state", undefined, () => pack(value)) };
    this.#text += change.packed.length;
    this.#changes ??= new Map();
    const earlier = this.#changes.get(`${pipeline}\n${slot}`);
    if (earlier) Object.assign(earlier, change);
    else {
      this.#changes.set(`${pipeline}\n${slot}`, change);
      this.effects.state.push(change);
    }
  }

  send(pipeline: string, sink: string, text: string, vars: Message["vars"]): void {
    this.#text += text.length;
    this.effects.messages.push({ key: this.#nextId(), sink, pipeline, time: this.now, text, vars });
  }

  publish(source: string, topic: string, text: string, { time, pushed, cause }: Event): void {
    this.#text += text.length;
    this.published.push({ id: this.#nextId(), time, topic, source, pushed, cause, body: Buffer.from(text) });
  }

  /** The first pipeline to reply wins; of its elements, the last. */
  reply(pipeline: string, text: string, json: boolean): void {
    this.steps?.push({ pipeline, what: "reply", text });
    this.#repliedBy ??= pipeline;
    if (this.#repliedBy === pipeline) this.effects.reply = { text, json };
  }

  notice(pipeline: string, what: Notice["what"], detail?: string): void {
    this.effects.notices.push({ pipeline, what, detail });
    if (what !== "processed") this.steps?.push({ pipeline, what, text: detail });
  }

  /** Even a fault of our own costs no more than this one event, which stays as a dead letter. */
  fail(error: unknown, about: Omit<Failure, "stage" | "error">): void {
    const stage = error instanceof StepError ? error.stage : "transform";
    const cause = error instanceof StepError ? error.message : `internal error: ${String(error)}`;
    this.effects.failures.push({ ...about, progress: storable(about.progress), stage, error: cause });
    this.steps?.push({ pipeline: about.pipeline, what: "dead", name: about.sink ?? stage, text: cause });
  }

  #nextId(): string {
    return `${this.runId}.${++this.#serial}`;
  }
}
