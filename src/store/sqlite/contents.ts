// All that a data folder holds, for carrying it into a cluster.
import type { Deferred } from "../../pipeline/effects.js";
import type { DeadLetter, Queued } from "../port.js";
import { decode } from "./blocks.js";
import { Commits } from "./commits.js";
import { closeDatabase, type Database, openDatabase, type Statement, scalar } from "./database.js";
import { DeadTable } from "./dead.js";
import { keysOf } from "./dedupe.js";
import { EventTable } from "./events.js";
import { NoteTable } from "./notes.js";

const CARRIED = "carried to";
const OWN_NOTES = `('instance', '${CARRIED}')`;

/** Holds the folder's lock while it is open. */
export class Contents {
  readonly #notes: NoteTable;
  readonly #events: EventTable;
  /** Held here, so that it is not collected while its rows are being read. */
  #reading: Statement | undefined;

  private constructor(private readonly database: Database) {
    this.#notes = new NoteTable(database);
    this.#events = new EventTable(database);
  }

  static async open(folder: string): Promise<Contents> {
    return new Contents(await openDatabase(folder));
  }

  /** The name of the cluster that has it already. */
  get carriedTo(): string | undefined {
    return this.#notes.get(CARRIED) as string | undefined;
  }

  set carriedTo(cluster: string) {
    this.#notes.set(CARRIED, cluster);
  }

  get isEmpty(): boolean {
    const tables = ["state", "queue", "inbox", "dead", `notes WHERE key NOT IN ${OWN_NOTES}`];
    return !tables.some((table) => scalar(this.database.prepare(`SELECT EXISTS (SELECT 1 FROM ${table})`)));
  }

  /** Values are packed. */
  notes(): Iterable<{ key: string; value: string }> {
    return this.#rows(`SELECT key, value FROM notes WHERE key NOT IN ${OWN_NOTES}`);
  }

  /** Those that changed longest ago first. */
  slots(): Iterable<{ pipeline: string; slot: string; packed: string }> {
    return this.#rows("SELECT pipeline, slot, value AS packed FROM state ORDER BY changed");
  }

  *windows(): Iterable<{ key: Buffer; ends: number }> {
    for (const row of this.#rows<Parameters<typeof keysOf>[0]>(`SELECT * FROM windows WHERE ends > ${Date.now()}`)) {
      for (const key of keysOf(row)) yield { key, ends: row.ends };
    }
  }

  *messages(): Iterable<Queued> {
    const rows = this.#rows<{ sink: string; messages: string }>("SELECT sink, messages FROM queue ORDER BY id");
    for (const { sink, messages } of rows) yield* decode(sink, messages);
  }

  *deferred(): Iterable<Deferred> {
    const rows = this.#rows<{ pipeline: string; event: string; next_item: number }>("SELECT * FROM inbox ORDER BY id");
    for (const { pipeline, event, next_item } of rows)
      yield { pipeline, event: this.#events.get(event), from: next_item };
  }

  *letters(): Iterable<DeadLetter> {
    const table = new DeadTable(this.database, new Commits(this.database, () => {}), this.#events);
    for (const row of this.#rows<Parameters<DeadTable["read"]>[0]>("SELECT * FROM dead ORDER BY id"))
      yield table.read(row);
  }

  close(): void {
    closeDatabase(this.database);
  }

  #rows<Row>(sql: string): Iterable<Row> {
    this.#reading = this.database.prepare(sql);
    return this.#reading.iterate() as Iterable<Row>;
  }
}
