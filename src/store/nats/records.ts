// The forms in which the cluster keeps things: JSON, with packed values inside. They are part of its data's format.
import type { Event, Message } from "../../component/event.js";
import { unpack } from "../../lang/json.js";
import type { Failure, Input, Progress } from "../../pipeline/effects.js";
import { packRecord } from "../pack.js";
import { type Queued, StoreError } from "../port.js";
import { type Stream, tokenOf } from "./stream.js";

/** A larger body is stored once, however many dead letters and slices refer to it. */
const LARGEST_INLINE = 16 * 1024;

/** Has either its body in base64, or the key under which that is stored. */
export interface EventRecord {
  about: string;
  body?: string;
  stored?: string;
}

export interface FailureRecord extends Omit<Failure, "event" | "progress"> {
  event: EventRecord;
  progress: string;
}

export interface DeferredRecord {
  pipeline: string;
  event: EventRecord;
  from: number;
}

export type InputRecord =
  | { kind: "event"; event: EventRecord }
  | { kind: "resume"; deferred: DeferredRecord }
  | { kind: "replay"; id: string; failure: FailureRecord };

export interface MessageRecord {
  sink: string;
  /** Its id in the queue, which makes a second publication a duplicate. */
  id: string;
  packed: string;
}

export function messageRecord(
  { key, sink, pipeline, time, text, vars, replayed }: Message & Pick<Queued, "replayed">,
  id = key,
): MessageRecord {
  return { sink, id, packed: packRecord({ key, pipeline, time, text, vars, replayed }) };
}

export function messageOf(packed: string, sink: string, id: number): Queued {
  return { ...(unpack(packed) as unknown as Message), sink, id, attempts: 0 };
}

export class Records {
  readonly #known = new WeakMap<Event, Promise<EventRecord>>();

  constructor(private readonly bodies: Stream) {}

  /** Resolves once a large body is stored. */
  event(event: Event): Promise<EventRecord> {
    const record = this.#known.get(event) ?? this.#freeze(event);
    this.#known.set(event, record);
    return record;
  }

  async failure({ event, progress, ...rest }: Failure): Promise<FailureRecord> {
    return { ...rest, event: await this.event(event), progress: packRecord(progress) };
  }

  async input(input: Input): Promise<InputRecord> {
    if (input.kind === "event") return { ...input, event: await this.event(input.event) };
    if (input.kind === "replay") return { ...input, failure: await this.failure(input.failure) };
    return { ...input, deferred: { ...input.deferred, event: await this.event(input.deferred.event) } };
  }

  /** `cache` spares reading one large body for each of many records. */
  async eventOf(record: EventRecord, cache?: Map<string, Buffer>): Promise<Event> {
    const { about, body = "", stored } = record;
    const bytes = stored
      ? (cache?.get(stored) ?? (await (await this.bodies.last(stored))?.read()))
      : Buffer.from(body, "base64");
    if (!bytes) throw new StoreError(`the body ${stored} is missing from ${this.bodies.name}`);
    if (stored && !cache?.has(stored)) cache?.clear();
    if (stored) cache?.set(stored, bytes);
    const event = { ...(unpack(about) as unknown as Event), body: bytes };
    this.#known.set(event, Promise.resolve(record));
    return event;
  }

  async failureOf({ event, progress, ...rest }: FailureRecord, cache?: Map<string, Buffer>): Promise<Failure> {
    return { ...rest, event: await this.eventOf(event, cache), progress: unpack(progress) as Progress };
  }

  async inputOf(record: InputRecord): Promise<Input> {
    if (record.kind === "event") return { ...record, event: await this.eventOf(record.event) };
    if (record.kind === "replay") return { ...record, failure: await this.failureOf(record.failure) };
    return { ...record, deferred: { ...record.deferred, event: await this.eventOf(record.deferred.event) } };
  }

  async #freeze({ body, ...rest }: Event): Promise<EventRecord> {
    const about = packRecord(rest);
    if (body.length <= LARGEST_INLINE) return { about, body: body.toString("base64") };
    // Each try has a key of its own, so that a body is never old enough to be swept before something refers to it.
    const stored = tokenOf(rest.id, `${Math.random()}`);
    await this.bodies.put(stored, body);
    return { about, stored };
  }
}
