// What goes into the pipeline function and what comes out. All of it is plain data that a store can keep.
import type { Event, Message, Reply } from "../component/event.js";
import type { Fields, Value } from "../lang/value.js";

/** The store calls these with what it has committed, and what earlier inputs of the same commit changed. */
export interface StateReader {
  get(pipeline: string, slot: string): Value | undefined;
  /** In an order that stays the same while no slot is added. */
  slots(pipeline: string): string[];
  /** True while the pipeline has deferred work, behind which new events must wait. */
  isBehind(pipeline: string): boolean;
}

export interface StateChange {
  pipeline: string;
  slot: string;
  value: Value;
  /** `value` in the form in which it is stored. */
  packed: string;
}

/** A stateful pipeline's memory, for one key. */
export type State = {
  /** What the transforms assigned. */
  vars: Fields;
  /** Each topic's latest fields. */
  topics: Fields;
};

export const STAGES = ["route", "parse", "split", "filter", "key", "transform", "state", "spec"] as const;
export type Stage = (typeof STAGES)[number];

/** How far an event got in a pipeline, so that a replay repeats nothing that has had its effect. */
export type Progress = {
  /** The elements of `split` before this one are done. */
  from?: number;
  /** Only this element of `split` is left. */
  item?: Value;
  /** State has changed already; only this output is left, with the variables as they were. */
  output?: { id: string; key: string; values: Fields; state: State | null };
  /** What would say how far it got could not be stored, so it cannot be replayed. */
  tooLarge?: true;
};

export interface Failure {
  stage: Stage;
  error: string;
  event: Event;
  /** Absent when the event reached no pipeline. */
  pipeline?: string;
  sink?: string;
  progress: Progress;
}

/** Work that is stored and done in later commits, so that it makes no other event wait. */
export interface Deferred {
  pipeline: string;
  event: Event;
  /** The first element of `split` that is not done. */
  from: number;
}

export type Input =
  | { kind: "event"; event: Event }
  | { kind: "resume"; deferred: Deferred }
  | { kind: "replay"; id: string; failure: Failure };

export interface Notice {
  pipeline: string;
  /** The counter that it adds to. */
  what: "received" | "ticks" | "processed" | "filtered" | "skipped" | "superseded" | "errors";
  /** Why, when the user should hear of it. */
  detail?: string;
}

/** One thing that happened in a run, for the tap and the dry run. */
export interface TraceStep {
  pipeline: string | undefined;
  what: "fields" | "item" | "transform" | "message" | "reply" | "dead" | Notice["what"];
  /** The variable, the sink or the stage. */
  name?: string;
  value?: Value;
  /** A message, a reply or a cause. */
  text?: string;
}

export interface Trace {
  event: Event;
  steps: TraceStep[];
}

export interface Effects {
  messages: Message[];
  state: StateChange[];
  failures: Failure[];
  deferred: Deferred[];
  notices: Notice[];
  reply?: Reply;
  /** Only when it was asked for. */
  trace?: Trace;
  /** For a `resume` that is not finished: its new `from`. */
  resumeFrom?: number;
}
