import { hash, randomBytes } from "node:crypto";
import { causeOf } from "../component/cause.js";
import { type Context, Unavailable } from "../component/context.js";
import type { Effects, Input } from "../pipeline/effects.js";
import { tickEvent } from "../pipeline/held.js";
import type { Job, Store } from "../store/port.js";
import type { Kind, Report } from "./reports.js";

const DEDUPE_KEY_BYTES = 16;

export interface Sender {
  kind: Kind;
  name: string;
  pushed: boolean;
  report: Report;
}

/** The way into the store for all that happens. */
export class Intake {
  /** Once false, collectors are turned away. Sinks are not, since they are still finishing their work. */
  open = true;
  readonly #idPrefix = randomBytes(8).toString("hex");
  #serial = 0;

  constructor(
    private readonly store: Store,
    private readonly daemon: Report,
  ) {}

  /** Unique among all runs of all daemons. */
  nextId(): string {
    return `${this.#idPrefix}-${(this.#serial++).toString(36)}`;
  }

  /** Rejects only with `Unavailable`. */
  async accept(job: Job): Promise<Effects[] | undefined> {
    try {
      const results = await this.store.accept(job);
      if (results && !job.exempt) this.daemon.recovered("the store");
      return results;
    } catch (error) {
      if (this.open) this.daemon.failing("the store", causeOf(error));
      throw new Unavailable(causeOf(error));
    }
  }

  /** Rejects only with `Unavailable`. */
  tick(pipeline: string, due: number): Promise<unknown> {
    return this.accept({ inputs: [{ kind: "event", event: tickEvent(this.nextId(), pipeline, due) }] });
  }

  emitterOf({ kind, name: source, pushed, report }: Sender): Context["emit"] {
    const owner = Buffer.from(`${kind} ${source}\n`);
    const digest = (key: Buffer | string): Buffer =>
      hash("sha256", Buffer.concat([owner, Buffer.from(key)]), "buffer").subarray(0, DEDUPE_KEY_BYTES);
    const exempt = kind === "sink";

    return async ({ events, dedupe, note }) => {
      if (!this.open && !exempt) throw new Unavailable("the daemon is stopping");
      const time = Date.now();
      const inputs = events.map(
        (incoming): Input => ({ kind: "event", event: { id: this.nextId(), time, source, pushed, ...incoming } }),
      );
      try {
        const results = await this.accept({
          inputs,
          dedupe: dedupe && { key: digest(dedupe.key), ttl: dedupe.ttl },
          note,
          exempt,
        });
        report.count(results ? "accepted" : "duplicates", events.length);
        return { duplicate: !results, reply: results?.find((effects) => effects.reply)?.reply };
      } catch (error) {
        report.count("unavailable", events.length);
        throw error;
      }
    };
  }
}
