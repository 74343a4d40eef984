// Sets a recipe up as a user would, with every address that it names replaced by one on loopback.
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { expect } from "vitest";
import { folderWith, post, siphon, startDaemon } from "./daemon.ts";
import { subscribe } from "./mqtt.ts";
import { freePort } from "./ports.ts";
import { exchange } from "./webhook.ts";

export function dotEnvIn(folder) {
  const lines = readFileSync(join(folder, ".env"), "utf8").matchAll(/^(\w+)=(.*)$/gm);
  return Object.fromEntries([...lines].map(([, name, value]) => [name, value]));
}

/** Another daemon's embedded broker, and a client that sees everything on it. `values` lead a recipe there. */
export async function startBroker() {
  const port = await freePort();
  await startDaemon(`broker: { port: ${port}, user: home, pass: broker-pass }`);
  const login = { username: "home", password: "broker-pass" };
  const watcher = await subscribe(port, "#", login);
  return Object.assign(watcher, {
    port,
    login,
    values: { MQTT_URL: `127.0.0.1:${port}`, MQTT_USER: "home", MQTT_PASS: "broker-pass" },
    state: async (id, count) => (await watcher.waitFor(`homeassistant/sensor/${id}/state`, count)).at(-1),
  });
}

export async function startRecipe(name, values = {}, edit = (config) => config) {
  const [folder, port] = [folderWith(), await freePort()];
  expect((await siphon(["init", "--example", name], { cwd: folder })).code).toBe(0);
  const lines = Object.entries({ ...values, WEBHOOK_PORT: port }).map((pair) => `${pair.join("=")}\n`);
  appendFileSync(join(folder, ".env"), lines.join(""));
  const config = edit(readFileSync(join(folder, "config.yaml"), "utf8"));
  writeFileSync(join(folder, "config.yaml"), config);
  for (const [, variable] of config.matchAll(/%%(\w+):-[^%]*\./g)) {
    expect(values[variable], variable).toMatch(/^(http:\/\/)?127\.0\.0\.1:/);
  }
  const daemon = await startDaemon(undefined, { folder });
  const env = dotEnvIn(folder);
  const bearer = { authorization: `Bearer ${env.WEBHOOK_TOKEN}` };
  return Object.assign(daemon, {
    port,
    env,
    post: (path, body, headers = bearer) => post(port, path, body, headers),
    get: (path, headers = bearer) => fetch(`http://127.0.0.1:${port}${path}`, { headers }),
    send: (path, options) => exchange(port, path, options),
    /** Throws until the table exists. */
    rows(file, query) {
      const database = new DatabaseSync(join(folder, file), { readOnly: true, timeout: 5000 });
      try {
        return database.prepare(query).all();
      } finally {
        database.close();
      }
    },
    async isWell() {
      expect(await daemon.api("GET /api/status")).toMatchObject({ ok: true, dead_letters: 0 });
    },
  });
}
