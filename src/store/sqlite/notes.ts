import { pack, unpack } from "../../lang/json.js";
import type { Value } from "../../lang/value.js";
import type { Database } from "./database.js";

export class NoteTable {
  readonly #sql;

  constructor(database: Database) {
    this.#sql = {
      get: database.prepare("SELECT value FROM notes WHERE key = ?"),
      set: database.prepare("INSERT OR REPLACE INTO notes (key, value) VALUES (?, ?)"),
      remove: database.prepare("DELETE FROM notes WHERE key = ?"),
    };
  }

  get(key: string): Value | undefined {
    const row = this.#sql.get.get(key);
    return row ? unpack(row.value) : undefined;
  }

  set(key: string, value: Value | undefined): void {
    if (value === undefined) this.#sql.remove.run(key);
    else this.#sql.set.run(key, pack(value));
  }
}
