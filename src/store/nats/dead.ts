// A letter's key is KEEPING.PLACE.BODY, so that one question to the stream counts them and finds the bodies in use.
import type { DeadLetter, Limits, Selection, Undelivered } from "../port.js";
import { type FailureRecord, type MessageRecord, messageOf, messageRecord, type Records } from "./records.js";
import { type Entry, type Stream, tokenOf } from "./stream.js";

/** How many sequences back a listing looks first. It looks four times as far each time that it needs more. */
const FIRST_REACH = 64;
const PRUNE_AT_ONCE = 2000;

export type LetterRecord = { time: number } & (
  | { failure: FailureRecord }
  | ({ message: MessageRecord; pipeline: string } & Omit<Undelivered, "message">)
);

export function undeliveredRecord({ message, ...rest }: Undelivered, time: number): LetterRecord {
  return { ...rest, time, pipeline: message.pipeline, message: messageRecord(message) };
}

function matches(record: LetterRecord, selection: Selection): boolean {
  const about = "failure" in record ? record.failure : { ...record, sink: record.message.sink };
  return (["pipeline", "sink", "stage"] as const).every(
    (key) => selection[key] === undefined || selection[key] === about[key],
  );
}

export interface Found {
  entry: Entry;
  record: LetterRecord;
}

export class DeadStream {
  constructor(
    private readonly stream: Stream,
    private readonly records: Records,
  ) {}

  /** `id` makes a second call a duplicate, for which it gives false. */
  async add(record: LetterRecord, id: string): Promise<boolean> {
    const [kept, place, body] =
      "failure" in record
        ? [false, `pipeline ${record.failure.pipeline ?? ""}`, record.failure.event.stored]
        : [record.stage !== "expired", `sink ${record.message.sink}`];
    const key = [kept ? "kept" : "pruned", Buffer.from(place).toString("base64url"), body ?? "_"].join(".");
    return !(await this.stream.put(key, JSON.stringify(record), { id: tokenOf(id) }))?.duplicate;
  }

  remove({ entry }: Found): Promise<void> {
    return this.stream.remove(entry);
  }

  async letterOf({ entry: { seq: id }, record }: Found, bodies?: Map<string, Buffer>): Promise<DeadLetter> {
    if ("failure" in record)
      return { id, time: record.time, failure: await this.records.failureOf(record.failure, bodies) };
    const { time, stage, error, message } = record;
    return { id, time, stage, error, message: messageOf(message.packed, message.sink, id) };
  }

  /** Leaves out the letters that come meanwhile. */
  async *oldestFirst(selection: Selection): AsyncGenerator<Found> {
    yield* this.#between(1, await this.#endOf(selection), selection);
  }

  async newestFirst(selection: Selection, limit: number): Promise<Found[]> {
    const found: Found[] = [];
    for (
      let end = await this.#endOf(selection), reach = FIRST_REACH;
      end > 1 && found.length < limit;
      end -= reach, reach *= 4
    ) {
      const stretch: Found[] = [];
      for await (const letter of this.#between(Math.max(1, end - reach), end, selection))
        if (stretch.push(letter) > limit) stretch.shift();
      found.push(...stretch.reverse());
    }
    return found.slice(0, limit);
  }

  async survey(): Promise<{ places: Map<string, number>; kept: number; bodies: Set<string> }> {
    const result = { places: new Map<string, number>(), kept: 0, bodies: new Set<string>() };
    for (const [key, count] of (await this.stream.survey(">")).counts) {
      const [keeping, encoded = "", body = ""] = key.split(".");
      const place = Buffer.from(encoded, "base64url").toString();
      result.places.set(place, (result.places.get(place) ?? 0) + count);
      result.bodies.add(body);
      if (keeping === "kept") result.kept += count;
    }
    return result;
  }

  /** Drops the oldest of each place that is past its allowance, and gives their number. */
  async prune({ deadLetters, deadLetterAge }: Limits): Promise<number> {
    const counts = new Map<string, number>();
    for (const [key, count] of (await this.stream.survey("pruned.>")).counts) {
      const filter = key.replace(/[^.]*$/, "*");
      counts.set(filter, (counts.get(filter) ?? 0) + count);
    }
    let dropped = 0;
    for (let [filter, count] of counts) {
      for await (const entry of this.stream.all(filter)) {
        if (dropped === PRUNE_AT_ONCE || (count-- <= deadLetters && entry.time + deadLetterAge > Date.now())) break;
        await this.stream.remove(entry);
        dropped++;
      }
    }
    return dropped;
  }

  async #endOf({ before = Number.POSITIVE_INFINITY }: Selection): Promise<number> {
    return Math.min(before, (await this.stream.survey()).last + 1);
  }

  async *#between(from: number, before: number, selection: Selection): AsyncGenerator<Found> {
    const ids =
      selection.ids && [...new Set(selection.ids)].filter((id) => id >= from && id < before).sort((a, b) => a - b);
    for (const [start, end] of ids?.map((id) => [id, id + 1]) ?? [[from, before]]) {
      for await (const entry of this.stream.all(">", start, end)) {
        const record: LetterRecord = JSON.parse((await entry.read()).toString());
        if (matches(record, selection)) yield { entry, record };
      }
    }
  }
}
