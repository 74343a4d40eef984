// Claiming a key and storing its event are two writes. A claim that is not confirmed may belong to a node that died
// between them, so a repeat stores the event again, under the same ids, and JetStream says whether it was there.
import type { Link } from "./link.js";
import { nanos, Stream } from "./stream.js";

/** A stream forgets all its keys at one age, so there is one for each of these lengths of time. */
const AGES = { minutes: 600_000, days: 8 * 86_400_000, long: Number.POSITIVE_INFINITY };

export interface Claim {
  /** The same for each request that this claim stands for. */
  id: string;
  isNew: boolean;
  /** Never rejects. */
  confirm(): Promise<unknown>;
}

interface Window {
  id: string;
  ends: number;
  confirmed: boolean;
}

export class Dedupe {
  readonly #streams = new Map<string, Stream>();

  constructor(
    private readonly link: Link,
    private readonly mostKeys: () => number,
  ) {}

  /** Undefined for a sure duplicate. `id` is that of the event, and becomes the claim's if the claim is new. */
  async claim(key: Buffer, ttl: number, id: string): Promise<Claim | undefined> {
    const [stream, subject] = [this.#streamFor(ttl), key.toString("hex")];
    const claimOf = (window: Window, seq: number, isNew: boolean): Claim => ({
      id: window.id,
      isNew,
      confirm: () =>
        stream.put(subject, JSON.stringify({ ...window, confirmed: true }), { expect: seq }).catch(() => {}),
    });
    for (let expect = 0; ; ) {
      const own: Window = { id, ends: Date.now() + ttl, confirmed: false };
      const written = await stream.put(subject, JSON.stringify(own), { expect });
      if (written) return claimOf(own, written.seq, true);
      const entry = await stream.last(subject);
      const window: Window | undefined = entry && JSON.parse((await entry.read()).toString());
      if (entry && window && Date.now() < window.ends)
        return window.confirmed ? undefined : claimOf(window, entry.seq, false);
      expect = entry?.seq ?? 0;
    }
  }

  /** For a window that began elsewhere. Its ttl is not known, so it goes into each stream that could be asked. */
  async adopt(key: Buffer, ends: number): Promise<boolean> {
    const window = JSON.stringify({ id: "", ends, confirmed: true } satisfies Window);
    const streams = Object.values(AGES)
      .filter((age) => ends - Date.now() <= age)
      .map((age) => this.#streamFor(age));
    return (await Promise.all(streams.map((stream) => stream.put(key.toString("hex"), window, { expect: 0 })))).some(
      Boolean,
    );
  }

  #streamFor(ttl: number): Stream {
    const [name, age] = Object.entries(AGES).find(([, age]) => ttl <= age) as [string, number];
    const config = {
      max_msgs_per_subject: 1,
      max_age: Number.isFinite(age) ? nanos(age) : 0,
      max_msgs: this.mostKeys(),
    };
    const stream = this.#streams.get(name) ?? new Stream(this.link, `dedupe_${name}`, config);
    this.#streams.set(name, stream);
    return stream;
  }
}
