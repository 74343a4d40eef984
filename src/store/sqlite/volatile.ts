import type { Message } from "../../component/event.js";
import type { Queued } from "../port.js";
import type { Commits } from "./commits.js";

/** For each sink. Past either, the oldest message makes room. */
const MOST_MESSAGES = 10_000;
const MOST_TEXT = 8 * 1024 * 1024;

class Queue {
  /** By id, in the order of ids. */
  readonly messages = new Map<number, Queued>();
  text = 0;
  /** Up to this id, messages may be on their way to the target, and so are not dropped. */
  lentUpTo = 0;

  add(message: Queued): void {
    this.messages.set(message.id, message);
    this.text += message.text.length;
  }

  remove(message: Queued): void {
    if (this.messages.delete(message.id)) this.text -= message.text.length;
  }
}

/** The messages of volatile pipelines, which wait in memory. */
export class VolatileQueues {
  readonly #queues = new Map<string, Queue>();
  readonly #ours = new WeakSet<Queued>();

  constructor(
    private readonly commits: Commits,
    private readonly superseded: (sink: string) => void,
  ) {}

  all(): Queued[] {
    return [...this.#queues.values()].flatMap(({ messages }) => [...messages.values()]);
  }

  add(message: Message, id: number): void {
    const queue = this.#queues.get(message.sink) ?? new Queue();
    const queued = { ...message, id, attempts: 0 };
    this.#queues.set(message.sink, queue);
    this.#ours.add(queued);
    queue.add(queued);
    this.commits.onRollback(() => queue.remove(queued));
    for (const oldest of queue.messages.values()) {
      if (oldest === queued || (queue.messages.size <= MOST_MESSAGES && queue.text <= MOST_TEXT)) break;
      if (oldest.id <= queue.lentUpTo) continue;
      queue.remove(oldest);
      this.superseded(message.sink);
    }
  }

  /** The front of a sink's whole queue, given that of its stored part. */
  mergeInto(stored: Queued[], isAllStored: boolean, sink: string, limit: number): Queued[] {
    const queue = this.#queues.get(sink);
    if (!queue?.messages.size) return stored;
    const horizon = isAllStored ? Number.POSITIVE_INFINITY : (stored.at(-1) as Queued).id;
    const merged = [...stored];
    for (const message of queue.messages.values()) {
      if (message.id > horizon || merged.push(message) - stored.length >= limit) break;
    }
    const front = merged.sort((a, b) => a.id - b.id).slice(0, limit);
    queue.lentUpTo = front.at(-1)?.id ?? 0;
    return front;
  }

  /** Gives back those that are not volatile. Is not rolled back, since a settlement is repeated until it holds. */
  remove(sink: string, messages: Queued[]): Queued[] {
    const queue = this.#queues.get(sink);
    if (!queue) return messages;
    for (const message of messages) queue.remove(message);
    return messages.filter((message) => !this.#ours.has(message));
  }

  /** False if the message is not volatile. */
  countAttempt(message: Queued): boolean {
    if (this.#ours.has(message)) message.attempts++;
    return this.#ours.has(message);
  }
}
