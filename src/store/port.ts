// What the engine needs of a store. Its promise: accept durably, then apply exactly once.
import type { Intake, Notes } from "../component/context.js";
import type { Message } from "../component/event.js";
import type { Effects, Input, StateReader } from "../pipeline/effects.js";

export interface Job {
  inputs: Input[];
  /** `key` is a digest of fixed length. */
  dedupe?: { key: Buffer; ttl: number };
  note?: Intake["note"];
  /** Taken even when the outbox is full, because the outbox may be waiting for it. */
  exempt?: boolean;
}

export interface Queued extends Message {
  /** Rises within a sink's queue. */
  id: number;
  /** How often the target has refused it. */
  attempts: number;
}

export interface Undelivered {
  message: Queued;
  stage: "delivery" | "expired" | "removed";
  error: string;
}

export interface Settlement {
  /** Delivered or superseded. */
  done: Queued[];
  dead: Undelivered[];
  /** These stay queued, with one more attempt counted. */
  refused: Queued[];
}

export interface Limits {
  outboxBytes: number;
  deadLetters: number;
  deadLetterAge: number;
  stateKeys: number;
  dedupeKeys: number;
}

/** What a store needs of the engine. */
export interface StoreClient {
  /** The pipeline function, on the config that is live. */
  apply(input: Input, state: StateReader, now: number): Effects;
  limits(): Limits;
  /** True when the pipeline's state and messages need not be on disk at once. */
  isVolatile(pipeline: string): boolean;
  /** A full volatile queue has dropped its oldest message. */
  superseded(sink: string): void;
  /** Called once for each input, after its effects are safe. */
  applied(effects: Effects): void;
  /** Something was dropped to keep within a limit. */
  pruned(what: "dead letters" | "state keys" | "dedupe keys", count: number): void;
  /** A write that no caller waits for has failed, and will be tried again. */
  failed(error: StoreError): void;
}

/** The store cannot be opened or written. The message is for the user. Nothing of the failed call was kept. */
export class StoreError extends Error {}

export interface Store {
  readonly instanceId: string;
  readonly notes: Notes;
  /** Resolves once the job is durable, with each input's effects; or with undefined if it is a duplicate. */
  accept(job: Job): Promise<Effects[] | undefined>;
  /** The oldest messages of a sink's queue. They stay there until they are settled. */
  peek(sink: string, limit: number): Promise<Queued[]>;
  settle(sink: string, settlement: Settlement): Promise<void>;
  /** The number of queued messages of each sink that has any. */
  backlog(): Promise<Map<string, number>>;
  /** Takes up the work that an earlier run left. Called once the first config is live. */
  resume(): void;
  close(): Promise<void>;
}
