import type { Failure } from "../../pipeline/effects.js";
import type { Limits, Undelivered } from "../port.js";
import type { Commits } from "./commits.js";
import type { Database } from "./database.js";
import { type EventTable, packRecord } from "./events.js";
import { Tally } from "./tally.js";

/** The tallies' name for letters that have no owner: they are never pruned, and count toward the outbox instead. */
const KEPT = "";
const ROW_OVERHEAD = 200;
/** Bounds the work of one transaction. */
const PRUNE_AT_ONCE = 2000;

interface Stub {
  id: number;
  time: number;
  owner: string | null;
  size: number;
  event: string | null;
}

interface Letter {
  stage: string;
  pipeline: string | undefined;
  sink: string | undefined;
  error: string;
  event: string | null;
  detail: string;
}

export class DeadTable {
  readonly counts: Tally;
  readonly #bytes: Tally;
  readonly #sql;

  constructor(
    database: Database,
    commits: Commits,
    private readonly events: EventTable,
  ) {
    this.#sql = {
      insert: database.prepare(`
        INSERT INTO dead (time, owner, size, stage, pipeline, sink, error, event, detail)
        VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`),
      sharesEvent: database.prepare("SELECT 1 FROM dead WHERE event = ? LIMIT 1"),
      oldest: database.prepare("SELECT id, time, owner, size, event FROM dead WHERE owner = ? ORDER BY id LIMIT 1"),
      remove: database.prepare("DELETE FROM dead WHERE id = ?"),
    };
    const perOwner = (what: string) =>
      database.prepare(`SELECT ifnull(owner, '${KEPT}') AS name, ${what} AS count FROM dead GROUP BY owner`).all();
    this.counts = new Tally(commits, perOwner("count(*)"));
    this.#bytes = new Tally(commits, perOwner("sum(size)"));
  }

  get keptBytes(): number {
    return this.#bytes.of(KEPT);
  }

  addFailure({ stage, error, event, pipeline, sink, progress }: Failure, now: number): void {
    const bodySize = this.#sql.sharesEvent.get(event.id) ? 0 : event.body.length;
    this.events.keep(event);
    const letter = { stage, pipeline, sink, error, event: event.id, detail: packRecord(progress) };
    this.#add(letter, `pipeline ${pipeline ?? ""}`, bodySize, now);
  }

  addUndelivered({ message, stage, error }: Undelivered, now: number): void {
    const { key, sink, pipeline, time, text, vars } = message;
    const letter = { stage, pipeline, sink, error, event: null, detail: packRecord({ key, time, text, vars }) };
    this.#add(letter, stage === "expired" ? `sink ${sink}` : null, 0, now);
  }

  /** Drops the oldest of each owner that is past its allowance, and gives their number. */
  prune(now: number, { deadLetters, deadLetterAge, outboxBytes }: Limits): number {
    let dropped = 0;
    for (const owner of this.counts.counts.keys()) {
      while (owner !== KEPT && dropped < PRUNE_AT_ONCE) {
        const oldest: Stub | undefined = this.#sql.oldest.get(owner);
        const tooMany = this.counts.of(owner) > deadLetters;
        const tooLarge = this.#bytes.of(owner) > outboxBytes && this.counts.of(owner) > 1;
        if (!oldest || !(tooMany || tooLarge || oldest.time + deadLetterAge <= now)) break;
        this.#remove(oldest);
        dropped++;
      }
    }
    return dropped;
  }

  #add(letter: Letter, owner: string | null, bodySize: number, now: number): void {
    const { stage, pipeline = null, sink = null, error, event, detail } = letter;
    const size = bodySize + Buffer.byteLength(detail) + ROW_OVERHEAD;
    this.#sql.insert.run(now, owner, size, stage, pipeline, sink, error.replaceAll("\0", "\\0"), event, detail);
    this.counts.add(owner ?? KEPT, 1);
    this.#bytes.add(owner ?? KEPT, size);
  }

  #remove({ id, owner, size, event }: Stub): void {
    this.#sql.remove.run(id);
    if (event !== null) this.events.release(event);
    this.counts.add(owner ?? KEPT, -1);
    this.#bytes.add(owner ?? KEPT, -size);
  }
}
