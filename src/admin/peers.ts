// What the nodes of a cluster tell each other, so that any of them can show the whole. None of it is stored.
import { hash } from "node:crypto";
import { hostname } from "node:os";
import type { Gossip } from "../store/port.js";
import { VERSION } from "../version.js";
import type { Daemon } from "./route.js";
import { maskedJson, type ShownTrace, showTrace } from "./show.js";
import { type Health, healthOf, type NodeStatus } from "./status.js";
import { concerns, MOST_A_SECOND } from "./tap.js";

// Milliseconds.
const BEAT = 1000;
const GONE_AFTER = 4000;
/** A new config needs a moment to reach every node. */
const MAY_DIFFER_FOR = 5000;
const AGREEMENT = "agreement on the config";

interface Beat extends NodeStatus {
  /** By `sink NAME` and so on, and the daemon's own under "". */
  health: Record<string, Health>;
  /** What its taps are watching; "" is everything. */
  tapping: string[];
}

interface Watcher {
  name: string;
  show(trace: ShownTrace): void;
}

export class Peers {
  readonly #others = new Map<string, Beat & { heard: number }>();
  readonly #watchers = new Set<Watcher>();
  readonly #timer = setInterval(() => this.#beat(), BEAT);
  #agreedAt = performance.now();
  #unwatch: (() => void) | undefined;
  #tracesTold = 0;

  constructor(
    private readonly daemon: Daemon,
    private readonly gossip: Gossip,
  ) {
    const fromOthers = <Told extends { node: string }>(topic: string, listener: (told: Told) => void): void =>
      gossip.listen(topic, (text) => {
        const told: Told = JSON.parse(text);
        if (told.node !== gossip.node) listener(told);
      });
    fromOthers<Beat>("beat", (beat) => {
      this.#others.set(beat.node, { ...beat, heard: performance.now() });
      this.#serveTaps();
    });
    fromOthers<{ node: string; names: string[]; trace: ShownTrace }>("trace", ({ names, trace }) => {
      for (const { name, show } of this.#watchers) if (names.includes(name)) show(trace);
    });
    fromOthers("login", () => daemon.engine.accounts.review());
  }

  /** This node first. */
  nodes(): NodeStatus[] {
    return [this.#own(), ...[...this.#others.values()].map(({ health, tapping, heard, ...node }) => node)];
  }

  /** One part's health on the other nodes, by each node's name. */
  healthOf(part: string): [node: string, health: Health][] {
    return [...this.#others.values()].flatMap(({ node, host, health }) =>
      health[part] ? [[`${host} (${node})`, health[part]]] : [],
    );
  }

  /** Has the other nodes send the traces that concern a name. Gives what ends that. */
  watch(watcher: Watcher): () => void {
    this.#watchers.add(watcher);
    this.#tell();
    return () => this.#watchers.delete(watcher);
  }

  loggedIn(): void {
    this.gossip.tell("login", JSON.stringify({ node: this.gossip.node }));
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #own(): NodeStatus {
    const { engine, reloader } = this.daemon;
    // Without the line ends, which a checkout on another system may have changed.
    const config = reloader.bytes ? hash("sha256", reloader.bytes.toString().replaceAll("\r", "")).slice(0, 12) : null;
    return {
      node: this.gossip.node,
      host: hostname(),
      version: VERSION,
      leading: engine.store.term() !== undefined,
      config,
    };
  }

  #tell(): void {
    const { reports } = this.daemon.engine;
    const health = Object.fromEntries(reports.all().map(([part, report]) => [part, healthOf(report)]));
    const tapping = [...this.#watchers].map(({ name }) => name);
    this.gossip.tell("beat", JSON.stringify({ ...this.#own(), health, tapping } satisfies Beat));
  }

  #beat(): void {
    const now = performance.now();
    for (const [node, { heard }] of this.#others) if (now - heard > GONE_AFTER) this.#others.delete(node);
    this.#tracesTold = 0;
    this.#tell();
    this.#serveTaps();

    const { daemon } = this.daemon.engine.reports;
    const [own, ...others] = this.nodes();
    const differing = others
      .filter(({ config }) => config !== own?.config)
      .map(({ node, host }) => `${host} (${node})`);
    if (differing.length === 0) {
      this.#agreedAt = now;
      daemon.recovered(AGREEMENT);
    } else if (now - this.#agreedAt > MAY_DIFFER_FOR) {
      daemon.failing(
        AGREEMENT,
        `the config here differs from that of ${differing.sort().join(", ")}; give every node the same file`,
      );
    }
  }

  #wanted(): string[] {
    return [...this.#others.values()].flatMap(({ tapping }) => tapping);
  }

  #serveTaps(): void {
    const { tap, reports } = this.daemon.engine;
    if (this.#wanted().length === 0) {
      this.#unwatch?.();
      this.#unwatch = undefined;
      return;
    }
    this.#unwatch ??= tap.watch((trace) => {
      const names = this.#wanted().filter((name) => concerns(trace, name));
      if (names.length === 0 || this.#tracesTold++ >= MOST_A_SECOND) return;
      this.gossip.tell(
        "trace",
        maskedJson({ node: this.gossip.node, names, trace: showTrace(trace, reports.mask) }, reports.mask),
      );
    });
  }
}
