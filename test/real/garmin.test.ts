// The main job, on a config as people run it with Siphon: a watch's press becomes a trigger and a count.
import { readFileSync } from "node:fs";
import { Agent } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { eventually, post, startDaemon } from "../support/daemon.ts";
import { prepareMosquitto, startMosquitto } from "../support/mosquitto.ts";
import { freePort } from "../support/ports.ts";
import { exchange } from "../support/webhook.ts";

const CONFIG = readFileSync(new URL("../configs/garmin.yaml", import.meta.url), "utf8");
const users = { watch: "watch-pass" };
const AUTH = { authorization: "Bearer watch-token" };
const TRIGGER = "homeassistant/device_automation/garmin_button";
const COUNTER = "homeassistant/sensor/garmin_count";

async function startGarmin(broker, moreParams = "") {
  const port = await freePort();
  const env = {
    WEBHOOK_TOKEN: "watch-token",
    MQTT_HOST: `127.0.0.1:${broker.port}`,
    MQTT_USER: "watch",
    MQTT_PASS: users.watch,
  };
  const daemon = await startDaemon(CONFIG.replace("port: 8080", `port: ${port}${moreParams}`), { env });
  const press = async (body, headers = AUTH) => (await post(port, "/webhook/garmin", body, headers)).status;
  return { daemon, port, press };
}

const counts = async (watcher, count, timeout) =>
  (await watcher.waitFor(`${COUNTER}/state`, count, timeout)).map((text) => JSON.parse(text).count);

test("presses fire a trigger and raise a count that survives kill -9", async () => {
  const broker = await startMosquitto({ users });
  const watcher = await broker.subscribe();
  const { daemon, press } = await startGarmin(broker);

  expect([await press({ n: 1 }), await press({ n: 2 }), await press({ n: 3 })]).toEqual([200, 200, 200]);
  expect(await counts(watcher, 3)).toEqual([1, 2, 3]);
  expect(await watcher.waitFor(`${TRIGGER}/action`, 3)).toEqual(["PRESS", "PRESS", "PRESS"]);
  expect(await press({ n: 4 }, { authorization: "Bearer wrong" })).toBe(401);

  const retained = await broker.retained();
  const device = { identifiers: ["siphon_etl_engine"] };
  expect(JSON.parse(retained[`${TRIGGER}/config`])).toMatchObject({
    automation_type: "trigger",
    topic: `${TRIGGER}/action`,
    type: "button_short_press",
    subtype: "button_1",
    device,
  });
  const sensor = JSON.parse(retained[`${COUNTER}/config`]);
  expect(sensor).toMatchObject({
    name: "Siphon Garmin Count",
    unique_id: "siphon_garmin_count",
    state_topic: `${COUNTER}/state`,
    state_class: "total_increasing",
    icon: "mdi:watch",
    value_template: "{{ value_json.count }}",
    device,
  });
  expect(retained[sensor.availability_topic]).toBe("online");
  expect(retained).not.toHaveProperty([`${TRIGGER}/action`]);
  expect(broker.logins()).toHaveLength(1);

  await daemon.stop("SIGKILL");
  expect(await watcher.waitFor(sensor.availability_topic, 2)).toEqual(["online", "offline"]);
  expect((await broker.retained())[sensor.availability_topic]).toBe("offline");

  await daemon.restart();
  expect(await press({ n: 4 })).toBe(200);
  expect(await counts(watcher, 4)).toEqual([1, 2, 3, 4]);
  expect(await watcher.waitFor(`${TRIGGER}/action`, 4)).toHaveLength(4);
  expect(watcher.texts(sensor.availability_topic)).toEqual(["online", "offline", "online"]);
});

test("the same body is a duplicate for a second, and then a press again", async () => {
  const broker = await startMosquitto({ users });
  const watcher = await broker.subscribe();
  const { press } = await startGarmin(broker);

  const began = Date.now();
  expect((await Promise.all([press({ n: 1 }), press({ n: 1 })])).sort()).toEqual([200, 409]);
  await eventually(async () => expect(await press({ n: 1 })).toBe(200));
  expect(Date.now() - began).toBeGreaterThanOrEqual(1000);
  expect(await counts(watcher, 2)).toEqual([1, 2]);
});

test("with the broker down at start, presses are accepted and arrive when it comes up", async () => {
  const broker = await prepareMosquitto({ users });
  const { daemon, press } = await startGarmin(broker);
  expect([await press({ n: 1 }), await press({ n: 2 }), await press({ n: 3 })]).toEqual([200, 200, 200]);
  await daemon.waitForLog(/cannot connect to mqtt:\/\/127\.0\.0\.1:\d+: connection refused/);

  // Held still, or it could deliver before anyone has subscribed.
  daemon.signal("SIGSTOP");
  await broker.start();
  const watcher = await broker.subscribe();
  daemon.signal("SIGCONT");

  expect(await counts(watcher, 3)).toEqual([1, 2, 3]);
  expect(await watcher.waitFor(`${TRIGGER}/action`, 3)).toHaveLength(3);
  const topics = watcher.messages.map(({ topic }) => topic);
  expect(topics.indexOf(`${COUNTER}/config`)).toBeLessThan(topics.indexOf(`${COUNTER}/state`));
});

test("10,000 distinct posts over 32 connections are delivered whole and in order", async ({ annotate }) => {
  const total = 10_000;
  const broker = await startMosquitto({ users });
  const watcher = await broker.subscribe();
  const { port } = await startGarmin(broker, ", rps: 1000000, burst: 1000000");
  const agent = new Agent({ keepAlive: true, maxSockets: 32 });
  onTestFinished(() => agent.destroy());

  const began = performance.now();
  const statuses = [];
  let sent = 0;
  const sender = async () => {
    while (sent < total) {
      statuses.push(
        (await exchange(port, "/webhook/garmin", { agent, headers: AUTH, body: `{"n":${++sent}}` })).status,
      );
    }
  };
  await Promise.all(Array.from({ length: 32 }, sender));
  const accepted = performance.now() - began;

  expect(statuses).toEqual(Array(total).fill(200));
  expect(await counts(watcher, total, 90_000)).toEqual(Array.from({ length: total }, (_, index) => index + 1));
  expect(await watcher.waitFor(`${TRIGGER}/action`, total)).toEqual(Array(total).fill("PRESS"));
  await annotate(`accepted in ${Math.round(accepted)} ms, delivered in ${Math.round(performance.now() - began)} ms`);
});
