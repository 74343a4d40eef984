import { expect } from "vitest";
import { eventually } from "./daemon.ts";
import { startFlow } from "./flow.ts";

/** Waits until a node takes events, which it does once JetStream has elected its leaders. */
export async function joined(node) {
  await eventually(
    async () => expect((await node.api("GET /api/status")).nodes.some(({ leading }) => leading)).toBe(true),
    90_000,
  );
  return node;
}

/** The one node that says it leads. */
export function leaderOf(nodes) {
  return eventually(async () => {
    const statuses = await Promise.all(nodes.map((node) => node.api("GET /api/status")));
    const leading = nodes.filter((_, index) => statuses[index].nodes[0].leading);
    expect(leading).toHaveLength(1);
    return leading[0];
  }, 90_000);
}

/** Daemons on one config text, each with a webhook port of its own. `rest` is as for `startFlow`. */
export function startNodes(count, rest, options) {
  return Promise.all(
    Array.from({ length: count }, async () => joined(await startFlow(rest, { ...options, portByVariable: true }))),
  );
}
