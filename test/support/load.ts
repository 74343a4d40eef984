// Senders that post numbered events as fast as they are answered.
import { readFileSync } from "node:fs";
import { Agent } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";
import { exchange } from "./webhook.ts";

/** Posts `{id}` to /a until `stop` is called or `total` are sent. Every fourth sender opens a new connection each time. */
export function startLoad(port, { senders = 16, total = Number.POSITIVE_INFINITY, first = 1, reconnects = true } = {}) {
  const kept = new Agent({ keepAlive: true });
  const headers = { authorization: "Bearer open-sesame" };
  const load = { accepted: [], failures: [], sent: 0 };
  let limit = total;

  async function send(agent) {
    while (load.sent < limit) {
      const id = first + load.sent++;
      const { status, code } = await exchange(port, "/a", { agent, headers, body: `{"id":${id}}` }).catch(
        (error) => error,
      );
      if (status === 200) load.accepted.push(id);
      else {
        load.failures.push(status ?? code);
        await sleep(20);
      }
    }
  }

  const done = Promise.all(
    Array.from({ length: senders }, (_, index) => send(reconnects && index % 4 === 3 ? false : kept)),
  );
  const stop = async () => {
    limit = 0;
    await done;
    kept.destroy();
  };
  onTestFinished(stop);
  return Object.assign(load, { done, stop });
}

/** Numbers from 0 to 1 that are the same for the same seed. */
export function seeded(seed) {
  let state = seed;
  return () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
}

/** The most memory that a process has held so far, in MB. */
export function peakMemory(pid) {
  return Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) / 1024;
}
