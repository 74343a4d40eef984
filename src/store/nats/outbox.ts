// A stream for each sink. Any node appends to it, and the leader reads it.
import type { Queued, Settlement } from "../port.js";
import type { Link } from "./link.js";
import { QueueReader } from "./queue.js";
import { type MessageRecord, messageOf } from "./records.js";
import { type Place, Stream, tokenOf } from "./stream.js";

export const OUTBOX_PREFIX = "out_";
const FRONT_TEXT = 4 * 1024 * 1024;

interface Front {
  term: number;
  reader: QueueReader;
  /** The beginning of the queue, without gaps. */
  messages: (Queued & Place)[];
}

export class Outbox {
  readonly #streams = new Map<string, Stream>();
  readonly #fronts = new Map<string, Front>();
  readonly #untold = new Set<string>();

  constructor(private readonly link: Link) {}

  /** Keeps the order of calls. Gives false if the message was there already. */
  async add({ sink, id, packed }: MessageRecord): Promise<boolean> {
    const written = await this.#streamOf(sink).put("message", packed, { id: tokenOf(id) });
    if (this.#untold.size === 0) setImmediate(() => this.#tell());
    this.#untold.add(sink);
    return !written?.duplicate;
  }

  async peek(sink: string, limit: number, term: number): Promise<Queued[]> {
    let front = this.#fronts.get(sink);
    if (front?.term !== term) {
      front = { term, reader: new QueueReader(this.#streamOf(sink)), messages: [] };
      this.#fronts.set(sink, front);
    }
    const { reader, messages } = front;
    while (messages.length < limit && messages.reduce((sum, { text }) => sum + text.length, 0) < FRONT_TEXT) {
      const items = await reader.read().catch((error) => {
        // If the stream was made anew, its sequences have begun again.
        if (messages.length === 0) this.#fronts.delete(sink);
        throw error;
      });
      for (const { seq, object, text } of items) messages.push({ ...messageOf(text, sink, seq), seq, object });
      if (items.length < 2) break;
    }
    return messages.slice(0, limit);
  }

  /** Its dead letters are stored already. Refusals are counted in memory, so a new leader begins at none. */
  async settle(sink: string, { done, dead, refused }: Settlement): Promise<void> {
    const [stream, front] = [this.#streamOf(sink), this.#fronts.get(sink)];
    const ended = new Map(
      [...done, ...dead.map(({ message }) => message)].map((message) => [message.id, message as Queued & Place]),
    );
    const messages = front?.messages ?? [];
    const leading = messages.slice(
      0,
      [...messages, undefined].findIndex((message) => !message || !ended.has(message.id)),
    );
    await stream.removeUpTo(leading);
    for (const message of ended.values()) if (message.seq > (leading.at(-1)?.seq ?? 0)) await stream.remove(message);
    if (front) front.messages = messages.filter(({ id }) => !ended.has(id));
    for (const message of refused) message.attempts++;
  }

  #tell(): void {
    for (const sink of this.#untold) this.link.tell("queued", sink);
    this.#untold.clear();
  }

  #streamOf(sink: string): Stream {
    const stream =
      this.#streams.get(sink) ?? new Stream(this.link, OUTBOX_PREFIX + tokenOf(sink), { description: sink });
    this.#streams.set(sink, stream);
    return stream;
  }
}
