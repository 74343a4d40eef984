import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { check, post, startDaemon } from "./daemon.ts";
import { freePort } from "./ports.ts";

/** A config in which each sink is sent the field `value` of what is posted to its name. `top` has further keys. */
export function sinksConfig(port, sinks, top = {}) {
  const names = Object.keys(sinks);
  const topics = Object.fromEntries(["unused", ...names].map((name) => [`to_${name}`, `/${name}`]));
  const hook = { type: "webhook", params: { port, host: "127.0.0.1", token: "hook-token", dedupe_ttl: 0 }, topics };
  const pipelines = names.map((name) => ({
    name,
    topics: [`to_${name}`],
    sinks: [{ name, format: "expr", spec: "value" }],
  }));
  return JSON.stringify({ ...top, collectors: { hook }, sinks, pipelines }, null, 1);
}

/** All that `siphon check` prints for these sinks. */
export async function checkSinks(sinks, top, options) {
  const { code, stdout, stderr } = await check(sinksConfig(8080, sinks, top), options);
  return { code, output: stdout + stderr };
}

export async function startSinks(sinks, { top, ...options } = {}) {
  const port = await freePort();
  const equip = (daemon) =>
    Object.assign(daemon, {
      async send(sink, ...values) {
        for (const value of values) {
          expect((await post(port, `/${sink}`, { value }, { authorization: "hook-token" })).status).toBe(200);
        }
      },
      /** Resolves when the reload is done or refused. */
      async reloadWith(next, nextTop = top) {
        const outcome = /^(not )?reloaded/;
        const before = daemon.logged(outcome).length;
        writeFileSync(join(daemon.folder, "config.yaml"), sinksConfig(port, next, nextTop));
        daemon.signal("SIGHUP");
        await daemon.waitForLog(outcome, before + 1);
      },
      restartWith: async (next) => equip(await daemon.restart(sinksConfig(port, next, top))),
    });
  return equip(await startDaemon(sinksConfig(port, sinks, top), options));
}

/** As `startSinks`, with an embedded broker on `brokerPort`. */
export async function startEmbedded(sinks = {}, broker = {}) {
  const brokerPort = await freePort();
  return Object.assign(await startSinks(sinks, { top: { broker: { port: brokerPort, ...broker } } }), { brokerPort });
}

export const mqttSink = (params = {}, entry = {}) => ({ type: "mqtt", params, ...entry });
export const hassSink = (object_id, params = {}) => ({ type: "hass", params: { object_id, ...params } });
