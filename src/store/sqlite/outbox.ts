import type { Message } from "../../component/event.js";
import type { Queued } from "../port.js";
import { type Block, decode, encode, inBlocks } from "./blocks.js";
import type { Commits } from "./commits.js";
import { type Database, scalar } from "./database.js";
import { Tally } from "./tally.js";

/** How much of the front of each queue is held in memory, so that a sink that keeps up never reads the disk. */
const FRONT_BYTES = 256 * 1024;
const PEEK_BYTES = 4 * 1024 * 1024;

/** The beginning of a queue, without gaps. */
interface Front {
  blocks: Block[];
  count: number;
}

export class Outbox {
  readonly depths: Tally;
  readonly bytes: Tally;
  readonly #fronts = new Map<string, Front>();
  /** Added in this transaction, by sink. */
  readonly #unwritten = new Map<string, Queued[]>();
  #nextId: number;
  readonly #sql;

  constructor(
    database: Database,
    private readonly commits: Commits,
  ) {
    this.#sql = {
      insert: database.prepare("INSERT INTO queue (id, sink, count, size, messages) VALUES (?, ?, ?, ?, ?)"),
      next: database.prepare("SELECT id, size, messages FROM queue WHERE sink = ? AND id > ? ORDER BY id LIMIT 1"),
      update: database.prepare("UPDATE queue SET count = ?, size = ?, messages = ? WHERE id = ?"),
      remove: database.prepare("DELETE FROM queue WHERE id = ?"),
    };
    const perSink = (what: string) =>
      database.prepare(`SELECT sink AS name, sum(${what}) AS count FROM queue GROUP BY sink`).all();
    this.depths = new Tally(commits, perSink("count"));
    this.bytes = new Tally(commits, perSink("size"));
    this.#nextId = scalar(database.prepare("SELECT max(id) FROM queue")) + 1;
  }

  /** The next place in the order of all messages. */
  takeId(): number {
    return this.#nextId++;
  }

  add(
    { key, sink, pipeline, time, replayed, text, vars }: Message & Pick<Queued, "replayed">,
    id = this.takeId(),
  ): void {
    if (this.#unwritten.size === 0) this.commits.onRollback(() => this.#unwritten.clear());
    const message = { id, attempts: 0, key, sink, pipeline, time, replayed, text, vars };
    const earlier = this.#unwritten.get(sink);
    if (earlier) earlier.push(message);
    else this.#unwritten.set(sink, [message]);
  }

  /** Writes what this transaction has added. */
  write(): void {
    for (const [sink, added] of this.#unwritten) {
      const front = this.#changeFront(sink);
      for (const messages of inBlocks(added)) {
        const stored = encode(messages);
        const block = { id: (messages.at(-1) as Queued).id, size: Buffer.byteLength(stored), messages };
        this.#sql.insert.run(block.id, sink, messages.length, block.size, stored);
        if (front.count === this.depths.of(sink) && this.bytes.of(sink) < FRONT_BYTES) extend(front, block);
        this.depths.add(sink, messages.length);
        this.bytes.add(sink, block.size);
      }
    }
    this.#unwritten.clear();
  }

  /** Fewer than `limit` if they are large. */
  peek(sink: string, limit: number): Queued[] {
    const messages: Queued[] = [];
    let bytes = 0;
    for (const block of this.#blocksOf(sink, this.#frontOf(sink))) {
      bytes += block.size;
      if (messages.push(...block.messages) >= limit || bytes > PEEK_BYTES) break;
    }
    return messages.slice(0, limit);
  }

  /** Both came from `peek`. */
  settle(sink: string, ended: Queued[], refused: Queued[]): void {
    const [gone, again] = [ended, refused].map((messages) => new Set(messages.map(({ id }) => id))) as [
      Set<number>,
      Set<number>,
    ];
    let left = gone.size + again.size;
    if (left === 0) return;
    const front = this.#changeFront(sink);
    const touched: Block[] = [];
    for (const block of this.#blocksOf(sink, front)) {
      const count = block.messages.reduce((sum, { id }) => sum + Number(gone.has(id) || again.has(id)), 0);
      if (count > 0) touched.push(block);
      left -= count;
      if (left === 0) break;
    }
    for (const block of touched) {
      const staying = block.messages.filter(({ id }) => !gone.has(id));
      this.#replace(
        sink,
        front,
        block,
        staying.map((message) => (again.has(message.id) ? { ...message, attempts: message.attempts + 1 } : message)),
      );
    }
    front.blocks = front.blocks.filter(({ messages }) => messages.length > 0);
  }

  #replace(sink: string, front: Front, block: Block, messages: Queued[]): void {
    const stored = messages.length === 0 ? "" : encode(messages);
    const size = Buffer.byteLength(stored);
    if (messages.length === 0) this.#sql.remove.run(block.id);
    else this.#sql.update.run(messages.length, size, stored, block.id);
    front.count += messages.length - block.messages.length;
    this.depths.add(sink, messages.length - block.messages.length);
    this.bytes.add(sink, size - block.size);
    Object.assign(block, { size, messages });
  }

  /** The whole queue, read from the disk as far as it is asked for. */
  *#blocksOf(sink: string, front: Front): Iterable<Block> {
    yield* front.blocks;
    while (front.count < this.depths.of(sink)) {
      const { id, size, messages } = this.#sql.next.get(sink, front.blocks.at(-1)?.id ?? 0);
      const block = { id, size, messages: decode(sink, messages) };
      extend(front, block);
      yield block;
    }
  }

  #frontOf(sink: string): Front {
    const front = this.#fronts.get(sink) ?? { blocks: [], count: 0 };
    this.#fronts.set(sink, front);
    return front;
  }

  #changeFront(sink: string): Front {
    this.commits.onRollback(() => this.#fronts.delete(sink));
    return this.#frontOf(sink);
  }
}

function extend(front: Front, block: Block): void {
  front.blocks.push(block);
  front.count += block.messages.length;
}
