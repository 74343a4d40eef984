import type { Event } from "../../component/event.js";
import type { Deferred } from "../../pipeline/effects.js";
import type { Commits } from "./commits.js";
import type { Database } from "./database.js";
import type { EventTable } from "./events.js";
import { Tally } from "./tally.js";

export interface InboxRow extends Deferred {
  id: number;
}

/** Deferred work, in order for each pipeline. */
export class Inbox {
  readonly depths: Tally;
  readonly bytes: Tally;
  /** The event that each pipeline is working on, so that its body is read and parsed once. */
  readonly #current = new Map<string, Event>();
  readonly #sql;

  constructor(
    database: Database,
    commits: Commits,
    private readonly events: EventTable,
  ) {
    this.#sql = {
      insert: database.prepare("INSERT INTO inbox (pipeline, event, next_item) VALUES (?, ?, ?)"),
      first: database.prepare("SELECT id, event, next_item FROM inbox WHERE pipeline = ? ORDER BY id LIMIT 1"),
      advance: database.prepare("UPDATE inbox SET next_item = ? WHERE id = ?"),
      remove: database.prepare("DELETE FROM inbox WHERE id = ?"),
    };
    const perPipeline = (what: string) =>
      database
        .prepare(
          `SELECT pipeline AS name, ${what} AS count FROM inbox JOIN events ON events.id = event GROUP BY pipeline`,
        )
        .all();
    this.depths = new Tally(commits, perPipeline("count(*)"));
    this.bytes = new Tally(commits, perPipeline("sum(length(body))"));
  }

  add({ pipeline, event, from }: Deferred): void {
    this.events.keep(event);
    this.#sql.insert.run(pipeline, event.id, from);
    this.depths.add(pipeline, 1);
    this.bytes.add(pipeline, event.body.length);
  }

  first(pipeline: string): InboxRow | undefined {
    const row = this.#sql.first.get(pipeline);
    if (!row) return undefined;
    const current = this.#current.get(pipeline);
    const event = current && current.id === row.event ? current : this.events.get(row.event);
    this.#current.set(pipeline, event);
    return { id: row.id, pipeline, event, from: row.next_item };
  }

  /** Undefined means that the row is done. */
  advance({ id, pipeline, event }: InboxRow, from: number | undefined): void {
    if (from !== undefined) {
      this.#sql.advance.run(from, id);
      return;
    }
    this.#sql.remove.run(id);
    this.events.release(event.id);
    this.#current.delete(pipeline);
    this.depths.add(pipeline, -1);
    this.bytes.add(pipeline, -event.body.length);
  }
}
