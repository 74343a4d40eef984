import type { Event } from "../component/event.js";
import { Time } from "../lang/time/index.js";
import { type Fields, field, type Scope, type Value } from "../lang/value.js";
import type { Payload } from "../payload/index.js";
import type { State } from "./effects.js";

/** An event as one pipeline has parsed it. */
export interface Subject {
  event: Event;
  payload: Payload;
  fields: Fields;
  /** The fields that go into the result and the state: all but the list that `split` takes apart. */
  kept: Fields;
}

const NONE: Fields = {};

/** The variables of one run through a pipeline. Looks names up in layers, so that no event's fields are copied. */
export class Frame implements Scope {
  /** What the transforms have assigned so far. */
  values: Fields = {};
  /** Before this event. Undefined in a stateless pipeline. */
  state: State | undefined;
  /** In a sink's spec, a topic's name wins over a field or transform of that name. */
  topicsFirst = false;

  constructor(
    readonly subject: Subject,
    readonly item: Value | undefined,
    readonly now: number,
  ) {}

  get(name: string): Value | undefined {
    if (name.startsWith("$")) {
      const special = this.#special(name);
      if (special !== undefined) return special;
    }
    const topic = this.#topic(name);
    if (this.topicsFirst && topic !== undefined) return topic;
    // Nil is a value, so `??` would look too far.
    if (Object.hasOwn(this.values, name)) return this.values[name];
    if (name === "item" && this.item !== undefined) return this.item;
    if (Object.hasOwn(this.subject.fields, name)) return this.subject.fields[name];
    if (topic !== undefined) return topic;
    if (this.state && Object.hasOwn(this.state.vars, name)) return this.state.vars[name];
    const { cause } = this.subject.event;
    return cause && field(cause, name);
  }

  all(): Fields {
    const { fields } = this.subject;
    const topics = this.#topics(fields);
    const own = { ...fields, ...this.#itemField(), ...this.values };
    const earlier = { ...this.subject.event.cause, ...this.state?.vars };
    return this.topicsFirst ? { ...earlier, ...own, ...topics } : { ...earlier, ...topics, ...own };
  }

  /** The variables that a response to this run's message will see. */
  asCause(): Fields {
    const { event, kept } = this.subject;
    return { ...event.cause, ...this.state?.vars, ...kept, ...this.#itemField(), ...this.values };
  }

  /** The state with this event applied, as far as it has come. */
  nextState(): State {
    return { vars: { ...this.state?.vars, ...this.values }, topics: this.#topics(this.subject.kept) };
  }

  /** What is sent where there is no spec. */
  result(): Fields {
    const { kept } = this.subject;
    const own = this.state ? this.state.vars : { ...kept, ...this.#itemField() };
    return { ...own, ...this.values, ...this.#topics(kept) };
  }

  #topic(name: string): Value | undefined {
    if (name === this.subject.event.topic) return this.subject.fields;
    return this.state && field(this.state.topics, name);
  }

  #topics(current: Fields): Fields {
    const { topic, tick } = this.subject.event;
    return tick ? (this.state?.topics ?? NONE) : { ...this.state?.topics, [topic]: current };
  }

  #itemField(): Fields {
    return this.item === undefined ? NONE : { item: this.item };
  }

  #special(name: string): Value | undefined {
    const { event, payload } = this.subject;
    switch (name) {
      case "$payload":
        return payload.value;
      case "$raw":
        return payload.raw;
      case "$cause":
        return event.cause;
      case "$state":
        return this.state ? this.result() : NONE;
      case "$event": {
        const { id, topic, source, headers = NONE, query = NONE, retained = false } = event;
        return { id, time: Time.fromMillis(event.time), topic, source, headers, query, retained };
      }
      default:
        return undefined;
    }
  }
}
