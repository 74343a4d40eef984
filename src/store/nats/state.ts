// The pipeline function is synchronous, and state is on the network. But the function is pure: so it is run, what it
// found missing is fetched, and it is run again.
import { unpack } from "../../lang/json.js";
import type { Value } from "../../lang/value.js";
import type { StateReader } from "../../pipeline/effects.js";
import { inGroups } from "./groups.js";
import { type Entry, type Place, type Stream, tokenOf } from "./stream.js";

/** The cache is emptied, between two commits, when it holds more than this much text. */
const CACHE_TEXT = 16 * 1024 * 1024;
const ENTRY_OVERHEAD = 200;

/** A slot's new value, or none to remove it. It replaces the entry `over` and no other, so it is safe to repeat. */
export interface SlotWrite {
  pipeline: string;
  slot: string;
  packed?: string;
  over: Place;
}

interface Cached extends Place {
  slot: string;
  value?: Value;
}

const keyOf = (pipeline: string, slot: string): string => `slot.${tokenOf(pipeline)}.${tokenOf(slot)}`;

export class StateCache {
  readonly #pipelines = new Map<string, Map<string, Cached>>();
  /** The pipelines of which every slot is here. */
  readonly #whole = new Set<string>();
  #text = 0;

  constructor(private readonly stream: Stream) {}

  /** Calls `read` until all that it asks for is here. */
  async with<Result>(read: (state: StateReader) => Result): Promise<Result> {
    if (this.#text > CACHE_TEXT) this.#clear();
    for (;;) {
      const missing = new Map<string, () => Promise<void>>();
      const state: StateReader = {
        get: (pipeline, slot) => {
          const cached = this.#slotsOf(pipeline).get(slot);
          if (!cached && !this.#whole.has(pipeline))
            missing.set(`${pipeline}\n${slot}`, () => this.#fetch(pipeline, slot));
          return cached?.value;
        },
        slots: (pipeline) => {
          if (!this.#whole.has(pipeline)) missing.set(pipeline, () => this.#fetchAll(pipeline));
          return this.entriesOf(pipeline)
            .map(({ slot }) => slot)
            .sort();
        },
        isBehind: () => false,
      };
      try {
        const result = read(state);
        if (missing.size === 0) return result;
      } catch (error) {
        if (missing.size === 0) throw error;
      }
      await inGroups([...missing.values()]);
    }
  }

  /** Those that are here, the one that changed longest ago first. */
  entriesOf(pipeline: string): Cached[] {
    return [...this.#slotsOf(pipeline).values()].filter(({ seq }) => seq > 0).sort((a, b) => a.seq - b.seq);
  }

  /** The slot has been read, so its entry is known. */
  writeFor(pipeline: string, slot: string, packed: string | undefined): SlotWrite {
    const { seq = 0, object = undefined } = this.#slotsOf(pipeline).get(slot) ?? {};
    return { pipeline, slot, packed, over: { seq, object } };
  }

  /** Gives false if the slot had moved on, as it has when this is a repeat. */
  async write({ pipeline, slot, packed, over }: SlotWrite): Promise<boolean> {
    if (packed === undefined) {
      if (over.seq > 0) await this.stream.remove(over);
      this.#slotsOf(pipeline).set(slot, { slot, seq: 0 });
      return true;
    }
    const written = await this.stream.put(keyOf(pipeline, slot), `${slot}\n${packed}`, { expect: over.seq });
    if (!written) return false;
    this.#remember(pipeline, written, slot, packed);
    await this.stream.release(over);
    return true;
  }

  async countOf(pipeline: string): Promise<number> {
    return (await this.#keysOf(pipeline)).length;
  }

  async #keysOf(pipeline: string): Promise<string[]> {
    return [...(await this.stream.survey(`slot.${tokenOf(pipeline)}.*`)).counts.keys()];
  }

  async #fetch(pipeline: string, slot: string): Promise<void> {
    const entry = await this.stream.last(keyOf(pipeline, slot));
    if (entry) return this.#load(pipeline, entry);
    this.#text += ENTRY_OVERHEAD;
    this.#slotsOf(pipeline).set(slot, { slot, seq: 0 });
  }

  async #fetchAll(pipeline: string): Promise<void> {
    const keys = await this.#keysOf(pipeline);
    await inGroups(
      keys.map((key) => () => this.stream.last(key).then((entry) => entry && this.#load(pipeline, entry))),
    );
    this.#whole.add(pipeline);
  }

  async #load(pipeline: string, entry: Entry): Promise<void> {
    const text = (await entry.read()).toString();
    const end = text.indexOf("\n");
    this.#remember(pipeline, entry, text.slice(0, end), text.slice(end + 1));
  }

  #remember(pipeline: string, { seq, object }: Place, slot: string, packed: string): void {
    this.#text += packed.length + ENTRY_OVERHEAD;
    this.#slotsOf(pipeline).set(slot, { slot, seq, object, value: unpack(packed) });
  }

  #slotsOf(pipeline: string): Map<string, Cached> {
    const slots = this.#pipelines.get(pipeline) ?? new Map();
    this.#pipelines.set(pipeline, slots);
    return slots;
  }

  #clear(): void {
    this.#pipelines.clear();
    this.#whole.clear();
    this.#text = 0;
  }
}
