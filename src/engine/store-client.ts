import type { Config } from "../config/load.js";
import { MEGABYTE } from "../lang/limits.js";
import type { Effects } from "../pipeline/effects.js";
import type { Graph } from "../pipeline/graph.js";
import { run } from "../pipeline/run.js";
import type { Limits, StoreClient } from "../store/port.js";
import type { Reports } from "./reports.js";
import type { Tap } from "./tap.js";

const LIMIT_NAMES = {
  "dead letters": "limits.dead_letters or limits.dead_letter_age",
  "state keys": "limits.state_keys",
  "dedupe keys": "limits.dedupe_keys",
};

const NONE = Number.POSITIVE_INFINITY;
/** Until a config is live, nothing is known to be too much. */
const NO_LIMITS: Limits = {
  outboxBytes: NONE,
  deadLetters: NONE,
  deadLetterAge: NONE,
  stateKeys: NONE,
  dedupeKeys: NONE,
};

/** The config that is in force. */
export interface Live {
  config: Config;
  graph: Graph;
}

function limitsOf({ limits }: Config): Limits {
  return {
    outboxBytes: limits.outbox_mb * MEGABYTE,
    deadLetters: limits.dead_letters,
    deadLetterAge: limits.dead_letter_age,
    stateKeys: limits.state_keys,
    dedupeKeys: limits.dedupe_keys,
  };
}

function reportEffects({ notices, failures }: Effects, reports: Reports): void {
  for (const { pipeline, what, detail } of notices) {
    const report = reports.of("pipeline", pipeline);
    report.count(what);
    if (detail) report.warn(detail);
  }
  for (const { pipeline, sink, stage, error } of failures) {
    const report = pipeline === undefined ? reports.daemon : reports.of("pipeline", pipeline);
    report.count("dead");
    report.warn(`${sink ? `the message for ${sink}` : "an event"} is now a dead letter (${stage}): ${error}`);
  }
}

interface Hooks {
  live(): Live | undefined;
  reports: Reports;
  tap: Tap;
  /** The sink has a new message. */
  queued(sink: string): void;
  leadChanged(): void;
}

/** What the store asks of the engine. */
export function storeClient({ live, reports, tap, queued, leadChanged }: Hooks): StoreClient {
  return {
    apply: (input, state, now) => run((live() as Live).graph, state, input, now, tap.isWatched),
    limits() {
      const config = live()?.config;
      return config ? limitsOf(config) : NO_LIMITS;
    },
    isVolatile: (pipeline) => live()?.graph.pipelines.get(pipeline)?.settings.bus_mode === "volatile",
    superseded(sink) {
      const report = reports.of("sink", sink);
      report.count("superseded");
      report.warn("the queue of volatile messages is full, so its oldest was dropped");
    },
    queued,
    leadChanged,
    applied(effects) {
      reportEffects(effects, reports);
      if (effects.trace) tap.show(effects.trace);
      for (const { sink } of effects.messages) queued(sink);
    },
    pruned(what, count) {
      reports.daemon.count(`pruned ${what}`, count);
      reports.daemon.warn(`dropped the oldest ${what}, ${count} of them, to stay within ${LIMIT_NAMES[what]}`);
    },
    failed: (error) => reports.daemon.failing("the store", error.message),
    recovered: () => reports.daemon.recovered("the store"),
  };
}
