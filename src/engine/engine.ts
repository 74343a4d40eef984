// The daemon's life: open the store, make a config live, make another live, stop.
import { causeOf } from "../component/cause.js";
import type { Host } from "../component/context.js";
import { atMost } from "../component/wait.js";
import { graphOf } from "../config/graph.js";
import type { Config } from "../config/load.js";
import { collectorTypeOf, sinkTypeOf } from "../config/schema.js";
import { maskerOf } from "../config/secrets.js";
import { UserError } from "../config/user-error.js";
import { Accounts } from "../net/oauth/index.js";
import { sinkTypes } from "../sinks/index.js";
import type { Store, StoreClient } from "../store/port.js";
import { Delivery } from "./delivery.js";
import { EmbeddedBroker } from "./embedded-broker.js";
import { Intake } from "./intake.js";
import {
  createParts,
  located,
  missingFrom,
  type Part,
  type PartContext,
  type Parts,
  policyOf,
  stopAll,
} from "./parts.js";
import type { Reports } from "./reports.js";
import { Services } from "./services.js";
import { type Live, storeClient } from "./store-client.js";
import { Tap } from "./tap.js";

// Milliseconds. A stop takes STOP_WITHIN at most, and spends DRAIN of it on what is queued.
const STOP_WITHIN = 7500;
const DRAIN = 4000;
const WRITE_GRACE = 1000;

/** The names of the parts that a config brought, changed and took away, as "sink alerts". */
export interface Changes {
  started: string[];
  stopped: string[];
}

export class Engine {
  live: Live | undefined;
  readonly intake: Intake;
  readonly accounts: Accounts;
  #parts: Parts = { sources: new Map(), sinks: new Map() };
  readonly #deliveries = new Map<string, Delivery>();
  readonly #services = new Services();
  readonly #broker: EmbeddedBroker;
  readonly #host: Host;
  #changing: Promise<unknown> = Promise.resolve();

  private constructor(
    readonly store: Store,
    readonly reports: Reports,
    readonly tap: Tap,
    private readonly dataFolder: string,
  ) {
    this.intake = new Intake(store, reports.daemon);
    this.#broker = new EmbeddedBroker(reports.daemon);
    this.#host = {
      instanceId: store.instanceId,
      notes: store.notes,
      daemonReport: reports.daemon,
      hide: (owner, secrets) => reports.hideAlways(maskerOf(secrets), owner),
      shared: (service) => this.#services.get(service, this.#host),
      variables: {
        get: (name) => this.live?.config.variables.get(name),
        nameOf: (value) => this.live?.config.variables.nameOf(value),
      },
    };
    this.accounts = this.#host.shared(Accounts);
  }

  static async open(
    openStore: (client: StoreClient) => Promise<Store>,
    reports: Reports,
    dataFolder: string,
  ): Promise<Engine> {
    let engine: Engine | undefined;
    const queued = (sink: string): void => (engine as Engine).#deliveryOf(sink).notify();
    const tap = new Tap();
    const store = await openStore(storeClient({ live: () => engine?.live, reports, tap, queued }));
    engine = new Engine(store, reports, tap, dataFolder);
    return engine;
  }

  /**
   * Makes a config live, between two events. `lastStep` runs once nothing else can refuse it, and may throw. When this
   * rejects, nothing has changed.
   */
  apply(config: Config, lastStep?: () => void): Promise<Changes> {
    const applied = this.#changing.then(() => this.#apply(config, lastStep));
    this.#changing = applied.catch(() => {});
    return applied;
  }

  /** What cannot be delivered in time stays in the store. */
  async stop(): Promise<void> {
    this.intake.open = false;
    this.accounts.windDown();
    await atMost(STOP_WITHIN, this.#windDown());
    await this.store.close();
  }

  async #windDown(): Promise<void> {
    await this.#changing;
    const sourcesStopped = stopAll(this.#parts.sources.values(), "shutdown");
    // Lets the events that were taken just now reach their queues.
    await new Promise(setImmediate);
    await Promise.all([sourcesStopped, ...[...this.#deliveries.values()].map((delivery) => delivery.stop(DRAIN))]);
    await stopAll(this.#parts.sinks.values(), "shutdown");
    await this.#services.close();
    await this.#broker.become(undefined);
  }

  async #apply(config: Config, lastStep: (() => void) | undefined): Promise<Changes> {
    if (!this.intake.open) throw new UserError(["the daemon is stopping"]);
    const graph = graphOf(config);
    const before = this.#parts;
    const { queued } = await this.store.usage();
    const next = await this.#prepare(config, lastStep);

    // From here to the next await is one step, so each event meets the old config or the new one, and never a mix.
    const isFirst = !this.live;
    this.reports.hide(config.mask);
    this.live = { config, graph };
    this.#parts = next;
    const accountsRead = this.accounts.configure(config.oauth);
    const started = newParts(before, next);
    const stopped = newParts(next, before);
    for (const { report } of stopped) report.faults.clear();
    for (const { instance } of started) instance.start?.();
    const sourcesStopped = stopAll(missingFrom(next.sources, before.sources), "reload");
    const queues = new Set([...next.sinks.keys(), ...this.#deliveries.keys(), ...queued.keys()]);
    const handedOver = [...queues].map((name) => {
      const [sink, settings] = [next.sinks.get(name)?.instance, config.sinks[name]];
      return this.#deliveryOf(name).use(sink && settings && { sink, policy: policyOf(settings) }, WRITE_GRACE);
    });
    if (isFirst) this.store.resume();

    await Promise.all([...handedOver, accountsRead, this.#tidy()]);
    await Promise.all([sourcesStopped, stopAll(missingFrom(next.sinks, before.sinks), "reload")]);
    const namesOf = (parts: Part[]): string[] => parts.map(({ kind, name }) => `${kind} ${name}`);
    return { started: namesOf(started), stopped: namesOf(stopped) };
  }

  /** All that can be refused. The broker comes late, because its clients notice when it is taken back. */
  async #prepare(config: Config, lastStep: (() => void) | undefined): Promise<Parts> {
    const next: Parts = { sources: new Map(), sinks: new Map() };
    try {
      await createParts(config, this.#parts, next, (kind, name) => this.#contextOf(config, kind, name));
      await located(config, ["broker"], () => this.#broker.become(config.broker));
      lastStep?.();
      return next;
    } catch (error) {
      await this.#broker.become(this.live?.config.broker).catch(() => {});
      await stopAll(newParts(this.#parts, next), "reload");
      throw error;
    }
  }

  async #tidy(): Promise<void> {
    for (const definition of Object.values(sinkTypes)) {
      if (!("create" in definition)) continue;
      await definition
        .tidy?.(this.#host)
        .catch((error) => this.reports.daemon.warn(`cannot tidy up: ${causeOf(error)}`));
    }
  }

  #contextOf(config: Config, kind: Part["kind"], name: string): PartContext {
    const report = this.reports.of(kind, name);
    const collector = kind === "collector" ? config.collectors[name] : undefined;
    const sink = kind === "sink" ? config.sinks[name] : undefined;
    const definition = (collector && collectorTypeOf(collector)) ?? (sink && sinkTypeOf(sink));
    const pushed = definition !== undefined && "pushed" in definition && definition.pushed === true;
    return {
      ...this.#host,
      name,
      report,
      folder: config.folder,
      own: { config: config.file, dataFolder: this.dataFolder },
      broker: config.broker,
      emit: this.intake.emitterOf({ kind, name, pushed, report }),
      tick: (due) => this.intake.tick(name, due),
      wake: () => this.#deliveries.get(name)?.wake(),
    };
  }

  #deliveryOf(sink: string): Delivery {
    let delivery = this.#deliveries.get(sink);
    if (!delivery) {
      delivery = new Delivery(sink, this.store, this.reports.of("sink", sink), this.reports.mask);
      this.#deliveries.set(sink, delivery);
    }
    return delivery;
  }
}

/** Sinks first, so that they are up before the first event. */
function newParts(before: Parts, after: Parts): Part[] {
  return [...missingFrom(before.sinks, after.sinks), ...missingFrom(before.sources, after.sources)];
}
