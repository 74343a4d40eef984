// A daemon whose mqtt collector prints each event as `ALIAS TOPIC PAYLOAD`, with a `!` after a retained one.
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { Aedes } from "aedes";
import { expect, onTestFinished } from "vitest";
import { startDaemon } from "./daemon.ts";
import { freePort } from "./ports.ts";

const LINE = '$event.topic + " " + $event.headers.topic + " " + $raw + ($event.retained ? "!" : "")';

/** `top` has further top-level keys, or replaces `sinks`. */
export function collectorConfig(params, topics, top = {}) {
  return JSON.stringify({
    collectors: { in: { type: "mqtt", params, topics } },
    sinks: { out: { type: "stdout" } },
    pipelines: [{ name: "show", topics: Object.keys(topics), sinks: [{ name: "out", format: "expr", spec: LINE }] }],
    ...top,
  });
}

function equip(daemon) {
  const { restart } = daemon;
  return Object.assign(daemon, {
    subscribed: (times = 1) => daemon.waitForLog(/: subscribed to /, times),
    /** Waits until exactly these lines have been printed. */
    printed: (...lines) => expect.poll(daemon.lines).toEqual(lines),
    async reload(config) {
      writeFileSync(join(daemon.folder, "config.yaml"), config);
      expect(await daemon.api("POST /api/reload")).toMatchObject({ ok: true });
    },
    part: async (name = "in") => (await daemon.api("GET /api/status")).parts.find((part) => part.name === name),
    restart: async (config) => equip(await restart(config)),
  });
}

export async function startCollector(params, topics, top) {
  return equip(await startDaemon(collectorConfig(params, topics, top), { args: ["--log-level", "debug"] }));
}

/** A broker that knows only MQTT 3.1.1. `options` are those of Aedes. */
export async function startAedes(options = {}) {
  const port = await freePort();
  const aedes = await Aedes.createBroker(options);
  const server = createServer({ noDelay: true }, aedes.handle).listen(port, "127.0.0.1");
  onTestFinished(() => aedes.close(() => server.close()));
  return { aedes, port, url: `127.0.0.1:${port}` };
}
