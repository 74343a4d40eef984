import type { Message } from "../../component/event.js";
import { pack, unpack } from "../../lang/json.js";
import type { Fields } from "../../lang/value.js";
import type { Queued } from "../port.js";
import type { Commits } from "./commits.js";
import { type Database, scalar } from "./database.js";
import { Tally } from "./tally.js";

/** How much of the front of each queue is held in memory, so that a sink that keeps up never reads the disk. */
const FRONT_MESSAGES = 1024;
const FRONT_BYTES = 4 * 1024 * 1024;
/** About what a row and its index entry take beside the text. */
const ROW_OVERHEAD = 100;

interface Row extends Queued {
  size: number;
}

type StoredRow = Omit<Row, "text" | "vars" | "replayed"> & {
  replayed: number | null;
  text: string | Uint8Array;
  vars: string | null;
};

export function rowOf({ text, vars, replayed, ...row }: StoredRow): Row {
  return {
    ...row,
    replayed: replayed ?? undefined,
    text: typeof text === "string" ? text : Buffer.from(text).toString(),
    vars: vars === null ? undefined : (unpack(vars) as Fields),
  };
}

export class Outbox {
  readonly depths: Tally;
  readonly bytes: Tally;
  /** Always the beginning of the queue, without gaps. */
  readonly #fronts = new Map<string, Row[]>();
  #nextId: number;
  readonly #sql;

  constructor(
    database: Database,
    private readonly commits: Commits,
  ) {
    this.#sql = {
      insert: database.prepare(
        "INSERT INTO outbox (id, sink, size, attempts, key, pipeline, time, replayed, vars, text) VALUES (?, ?, ?, 0, ?, ?, ?, ?, ?, ?)",
      ),
      sizes: database.prepare("SELECT size FROM outbox WHERE sink = ? ORDER BY id LIMIT ?"),
      front: database.prepare("SELECT * FROM outbox WHERE sink = ? ORDER BY id LIMIT ?"),
      removeUpTo: database.prepare("DELETE FROM outbox WHERE sink = ? AND id <= ?"),
      remove: database.prepare("DELETE FROM outbox WHERE id = ?"),
      countAttempt: database.prepare("UPDATE outbox SET attempts = attempts + 1 WHERE id = ?"),
    };
    const perSink = (what: string) =>
      database.prepare(`SELECT sink AS name, ${what} AS count FROM outbox GROUP BY sink`).all();
    this.depths = new Tally(commits, perSink("count(*)"));
    this.bytes = new Tally(commits, perSink("sum(size)"));
    this.#nextId = scalar(database.prepare("SELECT max(id) FROM outbox")) + 1;
  }

  /** The next place in the order of all messages. */
  takeId(): number {
    return this.#nextId++;
  }

  add(
    { key, sink, pipeline, time, replayed, text, vars }: Message & Pick<Queued, "replayed">,
    id = this.takeId(),
  ): void {
    const packed = vars ? pack(vars) : null;
    const size = Buffer.byteLength(text) + (packed?.length ?? 0) + ROW_OVERHEAD;
    // The driver ends text at a NUL.
    this.#sql.insert.run(
      id,
      sink,
      size,
      key,
      pipeline,
      time,
      replayed ?? null,
      packed,
      text.includes("\0") ? Buffer.from(text) : text,
    );
    const front = this.#frontOf(sink);
    if (front.length === this.depths.of(sink) && front.length < FRONT_MESSAGES && this.bytes.of(sink) < FRONT_BYTES) {
      front.push({ id, size, attempts: 0, key, sink, pipeline, time, replayed, text, vars });
      this.commits.onRollback(() => this.#fronts.delete(sink));
    }
    this.depths.add(sink, 1);
    this.bytes.add(sink, size);
  }

  peek(sink: string, limit: number): Queued[] {
    const front = this.#frontOf(sink);
    if (front.length > 0 || this.depths.of(sink) === 0) return front.slice(0, limit);
    const loaded = this.#load(sink, Math.max(limit, FRONT_MESSAGES / 4));
    this.#fronts.set(sink, loaded);
    return loaded.slice(0, limit);
  }

  /** `messages` came from `peek`. */
  remove(sink: string, messages: Queued[]): void {
    if (messages.length === 0) return;
    const front = this.#frontOf(sink);
    const last = messages.at(-1) as Queued;
    if (messages.every((message, index) => message.id === front[index]?.id)) {
      this.#sql.removeUpTo.run(sink, last.id);
      front.splice(0, messages.length);
    } else {
      for (const { id } of messages) this.#sql.remove.run(id);
      this.#fronts.delete(sink);
    }
    this.commits.onRollback(() => this.#fronts.delete(sink));
    this.depths.add(sink, -messages.length);
    this.bytes.add(sink, -(messages as Row[]).reduce((sum, { size }) => sum + size, 0));
  }

  countAttempt({ sink, id }: Queued): void {
    this.#sql.countAttempt.run(id);
    this.#fronts.delete(sink);
  }

  #frontOf(sink: string): Row[] {
    let front = this.#fronts.get(sink);
    if (!front) {
      front = [];
      this.#fronts.set(sink, front);
    }
    return front;
  }

  #load(sink: string, limit: number): Row[] {
    let count = 0;
    let bytes = 0;
    for (const { size } of this.#sql.sizes.all(sink, limit)) {
      if (bytes >= FRONT_BYTES) break;
      bytes += size;
      count++;
    }
    return this.#sql.front.all(sink, count).map(rowOf);
  }
}
