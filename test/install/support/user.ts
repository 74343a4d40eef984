// What a user does: clones, types the manual's commands, and tries what they installed.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, inject } from "vitest";
import { folderWith, launch, post } from "../../support/daemon.ts";
import { bearer, callEditor } from "../../support/editor.ts";
import { ROOT, textOf } from "../../support/repository.ts";

/** The user's own environment, without what `npm run` has added to it, such as this checkout's compiler. */
export const USER_ENV = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(npm_|NODE_ENV$|NODE_PATH$)/.test(name))),
  PATH: process.env.PATH.split(":")
    .filter((folder) => !folder.startsWith(ROOT) && !folder.endsWith("node_modules/.bin"))
    .join(":"),
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
};

/** Gives a launched program's output, or fails with all that it printed. */
export async function outputOf(program) {
  const code = await program.exited;
  if (code !== 0) throw new Error(`exited with ${code}:\n${program.stdout}\n${program.stderr}`);
  return program.stdout;
}

export const shell = (script, cwd, env = {}) =>
  outputOf(launch("sh", ["-ec", script], { cwd, env: { ...USER_ENV, ...env } }));

export async function clone() {
  const folder = folderWith();
  await shell('git clone --quiet "$FROM" .', folder, { FROM: inject("repository") });
  return folder;
}

/** The first block of commands under a heading of the manual. */
export function documented(heading) {
  const [, section] = textOf("docs/install.md").split(`\n## ${heading}\n`);
  return /```sh\n(.*?)```/s.exec(section)[1];
}

export const webhookTokenIn = (folder) => /^WEBHOOK_TOKEN=(.+)/m.exec(readFileSync(join(folder, ".env"), "utf8"))[1];

/** Presses the starter's button, and gives the count. */
export async function press(port, token) {
  const { status, text } = await post(port, "/webhook/garmin", "", bearer(token));
  expect(status).toBe(200);
  return JSON.parse(text).count;
}

/** A press reaches an MQTT subscriber as Home Assistant's trigger and as the count. */
export async function expectPressDelivered(subscriber, port, token, count) {
  expect(await press(port, token)).toBe(count);
  expect(await subscriber.waitFor(/garmin_button\/(?!config|avail)/)).toContain("PRESS");
  await expect.poll(() => subscriber.texts(/garmin_count\/state/)).toContain(`${count}`);
}

/** Logs in with the token in the data folder, gets the browser app, and saves the config. */
export async function expectEditor(port, dataDir, host = "127.0.0.1") {
  const door = await callEditor(port, "GET /", { host, headers: {} });
  expect([door.status, door.text]).toEqual([401, expect.stringContaining('name="token"')]);
  const body = `token=${readFileSync(join(dataDir, "siphon.token"), "utf8").trim()}`;
  const login = await callEditor(port, "POST /login", { host, headers: {}, body });
  await expectApp(port, { host, headers: { cookie: login.headers["set-cookie"][0].split(";")[0] } });
}

export async function expectApp(port, caller) {
  expect((await callEditor(port, "GET /", caller)).text).toContain("app.js");
  for (const [asset, word] of [
    ["app.js", "api/status"],
    ["app.css", "cm-editor"],
  ]) {
    const { status, text } = await callEditor(port, `GET /${asset}`, caller);
    expect([asset, status, text.includes(word)]).toEqual([asset, 200, true]);
  }
  const body = `${(await callEditor(port, "GET /api/config", caller)).text}# saved\n`;
  expect((await callEditor(port, "POST /api/config", { ...caller, body })).status).toBe(200);
  expect((await callEditor(port, "GET /api/config", caller)).text).toBe(body);
}
