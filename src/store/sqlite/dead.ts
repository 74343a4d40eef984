import { unpack } from "../../lang/json.js";
import type { Failure } from "../../pipeline/effects.js";
import { packRecord } from "../pack.js";
import { type DeadLetter, type Limits, type Selection, UNDELIVERED_STAGES, type Undelivered } from "../port.js";
import type { Commits } from "./commits.js";
import type { Database } from "./database.js";
import type { EventTable } from "./events.js";
import { Tally } from "./tally.js";

/** The tallies' name for letters that have no owner: they are never pruned, and count toward the outbox instead. */
const KEPT = "";
const ROW_OVERHEAD = 200;
/** Bounds the work of one transaction. */
const PRUNE_AT_ONCE = 2000;

interface Letter {
  stage: string;
  pipeline: string | null;
  sink: string | null;
  error: string;
  event: string | null;
  detail: string;
}

export interface DeadRow extends Letter {
  id: number;
  time: number;
  owner: string | null;
  size: number;
}

const MATCHING = `
  FROM dead WHERE id > :after AND id < :before AND (:ids IS NULL OR id IN (SELECT value FROM json_each(:ids)))
  AND (:pipeline IS NULL OR pipeline = :pipeline) AND (:sink IS NULL OR sink = :sink) AND (:stage IS NULL OR stage = :stage)`;

function placeOf({ stage, pipeline, sink }: Pick<Letter, "stage" | "pipeline" | "sink">): string {
  return (UNDELIVERED_STAGES as readonly string[]).includes(stage) ? `sink ${sink}` : `pipeline ${pipeline ?? ""}`;
}

export class DeadTable {
  readonly places: Tally;
  readonly #counts: Tally;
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
      oldest: database.prepare(
        "SELECT id, time, owner, size, stage, pipeline, sink, event FROM dead WHERE owner = ? ORDER BY id LIMIT 1",
      ),
      newestFirst: database.prepare(`SELECT * ${MATCHING} ORDER BY id DESC LIMIT :limit`),
      oldestFirst: database.prepare(`SELECT * ${MATCHING} ORDER BY id LIMIT :limit`),
      remove: database.prepare("DELETE FROM dead WHERE id = ?"),
    };
    const perOwner = (what: string) =>
      database.prepare(`SELECT ifnull(owner, '${KEPT}') AS name, ${what} AS count FROM dead GROUP BY owner`).all();
    this.#counts = new Tally(commits, perOwner("count(*)"));
    this.#bytes = new Tally(commits, perOwner("sum(size)"));
    const groups = database.prepare("SELECT stage, pipeline, sink, count(*) AS count FROM dead GROUP BY 1, 2, 3").all();
    this.places = new Tally(
      commits,
      groups.map((group) => ({ name: placeOf(group), count: group.count })),
    );
  }

  get keptBytes(): number {
    return this.#bytes.of(KEPT);
  }

  addFailure({ stage, error, event, pipeline, sink, progress }: Failure, now: number): void {
    const bodySize = this.#sql.sharesEvent.get(event.id) ? 0 : event.body.length;
    this.events.keep(event);
    const letter = {
      stage,
      pipeline: pipeline ?? null,
      sink: sink ?? null,
      error,
      event: event.id,
      detail: packRecord(progress),
    };
    this.#add(letter, placeOf(letter), bodySize, now);
  }

  addUndelivered({ message, stage, error }: Undelivered, now: number): void {
    const { key, sink, pipeline, time, text, vars } = message;
    const letter = { stage, pipeline, sink, error, event: null, detail: packRecord({ key, time, text, vars }) };
    this.#add(letter, stage === "expired" ? placeOf(letter) : null, 0, now);
  }

  select(order: "newestFirst" | "oldestFirst", selection: Selection, limit: number, after = 0): DeadRow[] {
    const { ids, pipeline = null, sink = null, stage = null, before = Number.MAX_SAFE_INTEGER } = selection;
    return this.#sql[order].all({ ids: ids ? JSON.stringify(ids) : null, pipeline, sink, stage, before, after, limit });
  }

  read({ id, time, stage, pipeline, sink, error, event, detail }: DeadRow, bodyLimit?: number): DeadLetter {
    const about = { pipeline: pipeline ?? undefined, sink: sink ?? undefined };
    const details = unpack(detail) as object;
    if (event === null) return { id, time, stage, error, message: { ...details, ...about } } as DeadLetter;
    const failure = { ...about, stage, error, event: this.events.get(event, bodyLimit), progress: details };
    return { id, time, failure: failure as Failure };
  }

  /** Drops the oldest of each owner that is past its allowance, and gives their number. */
  prune(now: number, { deadLetters, deadLetterAge, outboxBytes }: Limits): number {
    let dropped = 0;
    for (const owner of this.#counts.counts.keys()) {
      while (owner !== KEPT && dropped < PRUNE_AT_ONCE) {
        const oldest: DeadRow | undefined = this.#sql.oldest.get(owner);
        const tooMany = this.#counts.of(owner) > deadLetters;
        const tooLarge = this.#bytes.of(owner) > outboxBytes && this.#counts.of(owner) > 1;
        if (!oldest || !(tooMany || tooLarge || oldest.time + deadLetterAge <= now)) break;
        this.remove(oldest);
        dropped++;
      }
    }
    return dropped;
  }

  #add(letter: Letter, owner: string | null, bodySize: number, now: number): void {
    const { stage, pipeline, sink, error, event, detail } = letter;
    const size = bodySize + Buffer.byteLength(detail) + ROW_OVERHEAD;
    this.#sql.insert.run(now, owner, size, stage, pipeline, sink, error.replaceAll("\0", "\\0"), event, detail);
    this.#counts.add(owner ?? KEPT, 1);
    this.#bytes.add(owner ?? KEPT, size);
    this.places.add(placeOf(letter), 1);
  }

  remove(row: DeadRow): void {
    const { id, owner, size, event } = row;
    this.places.add(placeOf(row), -1);
    this.#sql.remove.run(id);
    if (event !== null) this.events.release(event);
    this.#counts.add(owner ?? KEPT, -1);
    this.#bytes.add(owner ?? KEPT, -size);
  }
}
