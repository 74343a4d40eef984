import { unpack } from "../../lang/json.js";
import type { Value } from "../../lang/value.js";
import type { StateChange } from "../../pipeline/effects.js";
import type { Commits } from "./commits.js";
import type { Database } from "./database.js";
import { Tally } from "./tally.js";

/** The cache is emptied when it holds more than this much text. */
const CACHE_TEXT = 4 * 1024 * 1024;
const ENTRY_OVERHEAD = 200;

export class StateTable {
  readonly #cache = new Map<string, Value | undefined>();
  #cachedText = 0;
  /** Changed in this transaction. A counter that a whole group of events raises is written once. */
  readonly #unwritten = new Map<string, StateChange>();
  /** Changes of volatile pipelines, which wait for `save`. */
  readonly #unsaved = new Map<string, StateChange>();
  readonly #slots: Tally;
  readonly #sql;

  constructor(
    database: Database,
    private readonly commits: Commits,
  ) {
    this.#sql = {
      get: database.prepare("SELECT value FROM state WHERE pipeline = ? AND slot = ?"),
      slots: database.prepare("SELECT slot FROM state WHERE pipeline = ?"),
      reset: database.prepare("DELETE FROM state WHERE pipeline = ? AND slot = ifnull(?, slot)"),
      update: database.prepare("UPDATE state SET changed = ?, value = ? WHERE pipeline = ? AND slot = ?"),
      insert: database.prepare("INSERT INTO state (changed, value, pipeline, slot) VALUES (?, ?, ?, ?)"),
      dropOldest: database.prepare(
        "DELETE FROM state WHERE rowid IN (SELECT rowid FROM state WHERE pipeline = ? ORDER BY changed, rowid LIMIT ?)",
      ),
    };
    const counts = database.prepare("SELECT pipeline AS name, count(*) AS count FROM state GROUP BY pipeline");
    this.#slots = new Tally(commits, counts.all());
  }

  get(pipeline: string, slot: string): Value | undefined {
    const id = `${pipeline}\n${slot}`;
    const change = this.#unsaved.get(id) ?? this.#unwritten.get(id);
    if (change) return change.value;
    if (this.#cache.has(id)) return this.#cache.get(id);
    const packed: string | undefined = this.#sql.get.get(pipeline, slot)?.value;
    const value = packed === undefined ? undefined : unpack(packed);
    this.#remember(id, value, packed?.length ?? 0);
    return value;
  }

  slots(pipeline: string): string[] {
    const pending = [...this.#unsaved.values(), ...this.#unwritten.values()].filter(
      (change) => change.pipeline === pipeline,
    );
    const rows: { slot: string }[] = [...this.#sql.slots.all(pipeline), ...pending];
    return [...new Set(rows.map(({ slot }) => slot))].sort();
  }

  set(change: StateChange, volatile: boolean): void {
    const id = `${change.pipeline}\n${change.slot}`;
    const earlier = this.#unsaved.get(id);
    if (volatile || earlier) this.commits.onRollback(() => this.#setUnsaved(id, earlier));
    this.#setUnsaved(id, volatile ? change : undefined);
    if (volatile) return;
    if (this.#unwritten.size === 0) this.commits.onRollback(() => this.#forget());
    this.#unwritten.set(id, change);
  }

  reset(pipeline: string, slot: string | undefined): void {
    this.save();
    for (const [id, change] of this.#unwritten) {
      if (change.pipeline === pipeline && change.slot === (slot ?? change.slot)) this.#unwritten.delete(id);
    }
    this.#slots.add(pipeline, -Number(this.#sql.reset.run(pipeline, slot ?? null).changes));
    this.#cache.clear();
    this.commits.onRollback(() => this.#forget());
  }

  /** Makes the changes of volatile pipelines part of this transaction. */
  save(): void {
    for (const change of [...this.#unsaved.values()]) this.set(change, false);
  }

  /** Writes what this transaction has changed, and gives the number of keys that were dropped to stay within `limit`. */
  write(now: number, limit: number): number {
    let dropped = 0;
    for (const [id, { pipeline, slot, value, packed }] of this.#unwritten) {
      this.#remember(id, value, packed.length);
      if (this.#sql.update.run(now, packed, pipeline, slot).changes) continue;
      this.#sql.insert.run(now, packed, pipeline, slot);
      this.#slots.add(pipeline, 1);
      dropped += this.#trim(pipeline, limit);
    }
    this.#unwritten.clear();
    return dropped;
  }

  #setUnsaved(id: string, change: StateChange | undefined): void {
    if (change) this.#unsaved.set(id, change);
    else this.#unsaved.delete(id);
  }

  #trim(pipeline: string, limit: number): number {
    const excess = this.#slots.of(pipeline) - limit;
    if (excess <= 0) return 0;
    // Finding the oldest means reading them all, so it makes room for a hundredth more.
    const count = excess + Math.floor(limit / 100);
    this.#sql.dropOldest.run(pipeline, count);
    this.#slots.add(pipeline, -count);
    this.#cache.clear();
    return count;
  }

  #remember(id: string, value: Value | undefined, size: number): void {
    this.#cachedText += size + ENTRY_OVERHEAD;
    if (this.#cachedText > CACHE_TEXT) {
      this.#cache.clear();
      this.#cachedText = size;
    }
    this.#cache.set(id, value);
  }

  #forget(): void {
    this.#unwritten.clear();
    this.#cache.clear();
  }
}
