import type { Event } from "../../component/event.js";
import { unpack } from "../../lang/json.js";
import { packRecord } from "../pack.js";
import { bufferOf, type Database } from "./database.js";

/** Holds each event once, however many dead letters and deferred slices refer to it. */
export class EventTable {
  readonly #sql;

  constructor(database: Database) {
    this.#sql = {
      has: database.prepare("SELECT 1 FROM events WHERE id = ?"),
      insert: database.prepare("INSERT INTO events (id, about, body) VALUES (?, ?, ?)"),
      get: database.prepare("SELECT about, substr(body, 1, ?) AS body FROM events WHERE id = ?"),
      release: database.prepare(`
        DELETE FROM events WHERE id = :id
        AND NOT EXISTS (SELECT 1 FROM inbox WHERE event = :id) AND NOT EXISTS (SELECT 1 FROM dead WHERE event = :id)`),
    };
  }

  keep({ body, ...about }: Event): void {
    if (!this.#sql.has.get(about.id)) this.#sql.insert.run(about.id, packRecord(about), body);
  }

  get(id: string, bodyLimit = 2 ** 30): Event {
    const { about, body } = this.#sql.get.get(bodyLimit, id) as { about: string; body: Uint8Array | null };
    return { ...(unpack(about) as unknown as Omit<Event, "body">), body: bufferOf(body) };
  }

  /** Removes the event unless something still refers to it. */
  release(id: string): void {
    this.#sql.release.run({ id });
  }
}
