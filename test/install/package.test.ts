// Installs by the manual's own commands, outside the checkout.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, test } from "vitest";
import { folderWith, launch, ready } from "../support/daemon.ts";
import { subscribe } from "../support/mqtt.ts";
import { freePort } from "../support/ports.ts";
import {
  clone,
  documented,
  expectEditor,
  expectPressDelivered,
  outputOf,
  shell,
  webhookTokenIn,
} from "./support/user.ts";

async function expectMainJob(siphon) {
  const cwd = folderWith();
  const cli = (...words) => outputOf(launch(siphon, words, { cwd }));
  await cli("init");
  const env = { WEBHOOK_PORT: await freePort(), MQTT_PORT: await freePort(), SIPHON_EDITOR_PORT: await freePort() };
  const daemon = await ready(launch(siphon, ["run"], { cwd, env }));
  await expectPressDelivered(await subscribe(env.MQTT_PORT), env.WEBHOOK_PORT, webhookTokenIn(cwd), 1);
  await expectEditor(env.SIPHON_EDITOR_PORT, join(cwd, ".siphon"));
  expect(await cli("status")).toContain("running");
  expect(await daemon.stop()).toBe(0);

  await cli("init", "--example", "garmin-button", "recipe");
  expect(await cli("test", "recipe/config.yaml")).toMatch(/[1-9]\d* passed/);
}

test("from a tarball", async () => {
  const [folder, prefix] = [await clone(), folderWith()];
  await shell("echo TOKEN=private > .env; echo private > config.yaml", folder);
  await shell(documented("From a tarball"), folder, { npm_config_prefix: prefix });
  await shell("rm -r dist node_modules", folder);
  await expectMainJob(join(prefix, "bin/siphon"));
  expect(readdirSync(join(prefix, "lib/node_modules/siphon-ts")).join(" ")).toBe(
    "LICENSE README.md bin configs deploy dist docs examples node_modules package.json",
  );
});

test("from a git URL", async () => {
  const folder = folderWith();
  await shell(documented("From a git URL").replace("/path/to/siphon-ts", inject("repository")), folder);
  await expectMainJob(join(folder, "node_modules/.bin/siphon"));
});

test("a build without its tools says what to do", async () => {
  const folder = await clone();
  await expect(shell("npm pack", folder)).rejects.toThrow("npm ci --include=dev");
  await expect(shell("npm install --global .", folder, { npm_config_prefix: folderWith() })).rejects.toThrow(
    "npm pack URL",
  );
});
