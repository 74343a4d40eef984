import type { Commits } from "./commits.js";
import type { Database } from "./database.js";
import { Tally } from "./tally.js";

/** Old keys are cleared as new ones come, so that an idle daemon has nothing to do. */
const SWEEP_EVERY = 256;

export class DedupeTable {
  readonly #keys: Tally;
  #sinceSweep = 0;
  readonly #sql;

  constructor(database: Database, commits: Commits) {
    const oldest = (where: string) =>
      database.prepare(`DELETE FROM dedupe WHERE key IN (SELECT key FROM dedupe ${where} ORDER BY expires LIMIT ?)`);
    this.#sql = {
      insert: database.prepare("INSERT OR IGNORE INTO dedupe (key, expires) VALUES (?, ?)"),
      // A window that reaches further than a new one would was made before the clock or the ttl was turned back.
      renew: database.prepare("UPDATE dedupe SET expires = ? WHERE key = ? AND (expires <= ? OR expires > ?)"),
      dropExpired: oldest("WHERE expires <= ?"),
      dropSoonest: oldest(""),
    };
    this.#keys = new Tally(commits, database.prepare("SELECT '' AS name, count(*) AS count FROM dedupe").all());
  }

  /** True if the key is new or its window has ended, which starts a new window. A duplicate does not extend it. */
  claim(key: Buffer, ttl: number, now: number): boolean {
    const expires = now + ttl;
    if (!this.#sql.insert.run(key, expires).changes) {
      return Boolean(this.#sql.renew.run(expires, key, now, expires).changes);
    }
    this.#keys.add("", 1);
    this.#sinceSweep++;
    return true;
  }

  /** Gives the number of keys that were dropped before their time, to stay within `limit`. */
  sweep(now: number, limit: number): number {
    if (this.#sinceSweep === 0 || (this.#sinceSweep < SWEEP_EVERY && this.#keys.total <= limit)) return 0;
    this.#keys.add("", -Number(this.#sql.dropExpired.run(now, this.#sinceSweep * 4).changes));
    this.#sinceSweep = 0;
    const excess = this.#keys.total - limit;
    if (excess <= 0) return 0;
    this.#sql.dropSoonest.run(excess);
    this.#keys.add("", -excess);
    return excess;
  }
}
