import { DeliveryError, type WriteResults } from "../../component/definition.js";
import { type Hangup, type Line, reasonCodeOf } from "./dial.js";
import type { Suspects } from "./suspects.js";
import { refusalOfTopic } from "./topic.js";

const MOST_IN_FLIGHT = 512;
const ACK_TIMEOUT = 20_000;
const NOT_AUTHORIZED = 0x87;
/** Topic name invalid, packet too large, payload format invalid. */
const NEVER_ACCEPTED = [0x90, 0x95, 0x99];

export type Qos = 0 | 1 | 2;

export interface Publication {
  /** The same on every try. */
  key: string;
  topic: string;
  payload: string;
  qos: Qos;
  retain: boolean;
}

interface Batch {
  readonly publications: readonly Publication[];
  /** The index of the first that was not sent yet. */
  next: number;
  unsettled: number;
  /** Sparse until the batch is finished. */
  readonly results: WriteResults;
  /** Topics on which one was refused, with the result of those behind it: they must not get ahead. */
  barred?: Map<string, DeliveryError>;
  /** Whatever is unsettled gets `error`. */
  finish(error?: DeliveryError): void;
}

function refusalOf(error: Error, topic: string): DeliveryError | undefined {
  const reason = reasonCodeOf(error);
  if (reason === NOT_AUTHORIZED) {
    return new DeliveryError("refused", `the broker does not let this user publish on ${topic}; check its ACL`);
  }
  // mqtt.js itself refuses what the broker has ruled out, such as a packet beyond its Maximum Packet Size.
  const ruledOut = error.message.startsWith("Publish refused");
  if (reason === undefined && !ruledOut) return undefined;
  const kind = reason === undefined || NEVER_ACCEPTED.includes(reason) ? "invalid" : "refused";
  return new DeliveryError(kind, `the broker does not take this on ${topic}: ${error.message.replace(/^.*?: /, "")}`);
}

function bar(batch: Batch, topic: string, result: DeliveryError): void {
  batch.barred ??= new Map();
  batch.barred.set(topic, result);
}

/** Publishes on one line, first come first served, with as many in flight as the broker allows. */
export class Session {
  readonly #line: Line;
  readonly #suspects: Suspects;
  readonly #window: number;
  readonly #highestQos: number;
  readonly #unsent: Batch[] = [];
  readonly #unfinished = new Map<Batch, Promise<unknown>>();
  readonly #inFlight = new Set<Publication>();
  readonly #watchdog: NodeJS.Timeout;
  #suspectInFlight = false;
  #sendingSoon = false;
  /** Set while the broker's latest answer is a refusal, which explains a hang-up that follows it. */
  #lastRefused: { key: string; reason: string } | undefined;
  #lost: DeliveryError | undefined;

  constructor(line: Line, suspects: Suspects) {
    this.#line = line;
    this.#suspects = suspects;
    const { receiveMaximum, maximumQoS } = line.client.serverProperties ?? {};
    this.#window = Math.min(receiveMaximum || MOST_IN_FLIGHT, MOST_IN_FLIGHT);
    this.#highestQos = maximumQoS ?? 2;
    this.#watchdog = setTimeout(() => {
      if (this.#inFlight.size > 0) line.drop("the broker stopped acknowledging");
    }, ACK_TIMEOUT);
    void line.closed.then((hangup) => this.#lose(hangup));
  }

  /** Never rejects. Takes its place in the queue at once, so calls go out in their order. */
  publish(publications: readonly Publication[], signal?: AbortSignal): Promise<WriteResults> {
    if (this.#lost || publications.length === 0) return Promise.resolve(publications.map(() => this.#lost));
    let resolve: (results: WriteResults) => void;
    const finished = new Promise<WriteResults>((given) => (resolve = given));
    const giveUp = (): void => batch.finish(new DeliveryError("unreachable", "the broker did not answer in time"));
    const batch: Batch = {
      publications,
      next: 0,
      unsettled: publications.length,
      results: [],
      finish: (error) => {
        if (!this.#unfinished.delete(batch)) return;
        batch.next = publications.length;
        signal?.removeEventListener("abort", giveUp);
        const { results, barred } = batch;
        resolve(publications.map(({ topic }, at) => (at in results ? results[at] : (barred?.get(topic) ?? error))));
      },
    };
    this.#unfinished.set(batch, finished);
    this.#unsent.push(batch);
    signal?.addEventListener("abort", giveUp);
    if (signal?.aborted) giveUp();
    this.#send();
    return finished;
  }

  /** Rejects when the broker says no. */
  async subscribe(topic: string, qos: Qos): Promise<void> {
    const { client } = this.#line;
    await client.subscribeAsync(topic, { qos }).catch((error: unknown) => {
      if (client.connected && !client.stream.destroyed) throw error;
    });
  }

  /** Resolves when all that was handed in so far has a result. */
  drained(): Promise<unknown> {
    return Promise.all(this.#unfinished.values());
  }

  #send(): void {
    const { stream } = this.#line.client;
    stream.cork();
    while (!this.#lost && !this.#suspectInFlight && this.#inFlight.size < this.#window) {
      const batch = this.#unsent[0];
      if (!batch) break;
      const publication = batch.publications[batch.next];
      if (!publication) {
        this.#unsent.shift();
        continue;
      }
      const suspect = this.#suspects.has(publication.key);
      if (suspect && this.#inFlight.size > 0) break;
      const index = batch.next++;
      const ban = suspect && this.#suspects.banOn(publication.key);
      if (ban) bar(batch, publication.topic, new DeliveryError("unreachable", ban));
      const obstacle = this.#obstacleTo(publication, suspect) ?? batch.barred?.get(publication.topic);
      if (obstacle) this.#settle(batch, index, obstacle);
      else this.#transmit(batch, index, publication, suspect);
    }
    stream.uncork();
  }

  #obstacleTo({ key, topic, payload }: Publication, suspect: boolean): DeliveryError | undefined {
    const refusal = refusalOfTopic(topic);
    if (refusal) return refusal;
    if (!suspect || !this.#suspects.isGuilty(key)) return undefined;
    this.#suspects.clear(key);
    const message = `this message of ${Buffer.byteLength(payload)} bytes on ${topic}`;
    return new DeliveryError("invalid", `the broker hangs up each time on ${message}; is it too large?`);
  }

  #transmit(batch: Batch, index: number, publication: Publication, suspect: boolean): void {
    const { key, topic, payload, retain } = publication;
    const qos = Math.min(publication.qos, this.#highestQos) as Qos;
    if (this.#inFlight.size === 0) this.#watchdog.refresh();
    this.#inFlight.add(publication);
    this.#suspectInFlight = suspect;
    this.#line.client.publish(topic, payload, { qos, retain }, (error) => {
      const refusal = error ? refusalOf(error, topic) : undefined;
      // Any other error means that the line is closing, which settles everything.
      if (this.#lost || (error && !refusal)) return;
      this.#inFlight.delete(publication);
      this.#suspectInFlight = false;
      const reason = reasonCodeOf(error);
      this.#lastRefused = refusal && reason ? { key, reason: refusal.message } : undefined;
      const result = refusal ?? batch.barred?.get(topic);
      if (!refusal) this.#suspects.clear(key);
      if (refusal?.kind === "refused") {
        // It is next sent alone, so that those behind it are not repeated with each of its tries.
        this.#suspects.add(key);
        const waiting = new DeliveryError("unreachable", `waits behind a refused message: ${refusal.message}`);
        bar(batch, topic, reason === NOT_AUTHORIZED ? refusal : waiting);
      }
      this.#settle(batch, index, result);
      if (this.#inFlight.size === 0) this.#send();
      else this.#sendSoon();
    });
  }

  #settle(batch: Batch, index: number, result: DeliveryError | undefined): void {
    batch.results[index] = result;
    if (--batch.unsettled === 0) batch.finish();
  }

  /** Acknowledgements come in clumps; waiting for the whole clump makes one write of the messages that follow it. */
  #sendSoon(): void {
    if (this.#sendingSoon) return;
    this.#sendingSoon = true;
    setImmediate(() => {
      this.#sendingSoon = false;
      if (this.#lost) return;
      this.#watchdog.refresh();
      this.#send();
    });
  }

  #lose({ cause, byBroker }: Hangup): void {
    clearTimeout(this.#watchdog);
    this.#lost = new DeliveryError("unreachable", `lost the connection: ${cause}`);
    const refused = this.#lastRefused;
    if (byBroker && refused) this.#suspects.ban(refused.key, refused.reason);
    for (const { key } of byBroker && !refused ? this.#inFlight : []) {
      if (this.#suspectInFlight) this.#suspects.strike(key);
      else this.#suspects.add(key);
    }
    for (const batch of this.#unfinished.keys()) batch.finish(this.#lost);
  }
}
