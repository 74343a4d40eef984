// What the tests of the storage sinks share.
import { expect } from "vitest";
import { eventually } from "./daemon.ts";
import { startFlow } from "./flow.ts";
import { startLoad } from "./load.ts";

/** A sink `store` that gets each body posted to /a as it is. */
export const storing = (type, params, entry = "format: expr, spec: $raw") => `
  store: { type: ${type}, params: ${JSON.stringify(params)}, retry: { max_attempts: 2, max_delay: 100ms } }
pipelines:
  - { name: keep, topics: [a], sinks: [{ name: store, ${entry} }] }`;

export const startStoring = (type, params, options) => startFlow(storing(type, params), options);

/** Waits until nothing is queued, and gives the error of each dead letter. */
export async function settled(flow) {
  await eventually(async () => {
    const { parts } = await flow.api("GET /api/status");
    expect(parts.filter(({ queued }) => queued > 0)).toEqual([]);
  });
  const { letters } = await flow.api("GET /api/dead?limit=1000");
  return letters.reverse().map(({ error }) => error);
}

/** Sends the bodies, and gives the errors of all dead letters so far. */
export async function store(flow, ...bodies) {
  await flow.feed(...bodies);
  return settled(flow);
}

export const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

/** Waits until the sink has been held up more often than `max_attempts` allows a refusal. */
export async function heldUp(flow, cause) {
  const retries = async () => (await flow.part("store")).counts.retries ?? 0;
  const before = await retries();
  await expect.poll(retries).toBeGreaterThan(before + 2);
  expect((await flow.part("store")).faults.delivery).toMatch(cause);
}

/** Kills the daemon under load, three times. Gives the last daemon, with nothing queued, and the ids that were accepted. */
export async function underKills(first) {
  let flow = first;
  const load = startLoad(flow.port, { senders: 8 });
  const delivered = async () => (await flow.part("store")).counts.delivered ?? 0;
  for (let kills = 0; kills < 3; kills++) {
    await expect.poll(delivered).toBeGreaterThan(200);
    await flow.stop("SIGKILL");
    flow = await flow.restart();
  }
  await load.stop();
  expect(await settled(flow)).toEqual([]);
  return { flow, accepted: load.accepted };
}

export function missing(accepted, stored) {
  const present = new Set(stored);
  return accepted.filter((id) => !present.has(id));
}
