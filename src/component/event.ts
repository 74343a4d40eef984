import type { Fields } from "../lang/value.js";

/** A payload as a component hands it in. */
export interface Incoming {
  /** The alias under which pipelines read it. */
  topic: string;
  /** The bytes as they came, less any transfer compression. */
  body: Buffer;
  contentType?: string;
  /** With lower-case names, and without credentials. */
  headers?: Fields;
  /** Without credentials. */
  query?: Fields;
  retained?: boolean;
  /** For a response: the variables of the event that caused the request. */
  cause?: Fields;
}

export interface Event extends Incoming {
  id: string;
  /** When it was accepted, in Unix milliseconds. */
  time: number;
  /** The name of the component or pipeline that published it. */
  source: string;
  /** A sender was told that it was accepted, so it runs even when its payload has no fields. */
  pushed: boolean;
  /** It is a tick of the schedule of the pipeline in `source`, and has no topic. */
  tick?: true;
}

/** One pipeline's output for one sink. */
export interface Message {
  /** Unique, and the same on every try. */
  key: string;
  sink: string;
  pipeline: string;
  /** When it was made, in Unix milliseconds. */
  time: number;
  text: string;
  /** The variables that the sink's templated params read. */
  vars?: Fields;
  /** Once it is queued: its place in the queue, the same on every try. A replay gives it another. */
  id?: number;
  /** When it was replayed, if it was a dead letter. */
  replayed?: number;
}

/** The key in `Message.vars` under which a sink that `answers` finds the `cause` for its response. */
export const CAUSE_KEY = "$variables";

/** What a pipeline's `reply` gives for a webhook's response. */
export interface Reply {
  text: string;
  json: boolean;
}
