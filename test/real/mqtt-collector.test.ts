import { once } from "node:events";
import { connect, createServer } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { eventually } from "../support/daemon.ts";
import { peakMemory } from "../support/load.ts";
import { prepareMosquitto, startMosquitto } from "../support/mosquitto.ts";
import { collectorConfig, startCollector } from "../support/mqtt-collector.ts";
import { freePort } from "../support/ports.ts";

const numbers = (count, first = 0) => Array.from({ length: count }, (_, index) => String(first + index));
const payloads = (daemon) => daemon.lines().map((line) => line.split(" ")[2]);

async function mosquitto(options) {
  const broker = await startMosquitto(options);
  const { publish } = await broker.subscribe([]);
  const flood = async (topic, texts) => {
    for (let at = 0; at < texts.length; at += 20)
      await Promise.all(texts.slice(at, at + 20).map((text) => publish(topic, text)));
  };
  return { broker, publish, flood, url: `127.0.0.1:${broker.port}` };
}

/** Passes connections on to a port. `cut` ends those that are open. */
async function startRelay(to) {
  const port = await freePort();
  const sockets = [];
  const relay = {
    url: `127.0.0.1:${port}`,
    bytesDown: 0,
    cut: () => sockets.splice(0).map((socket) => socket.destroy()),
  };
  const server = createServer((near) => {
    const far = connect(to, "127.0.0.1").on("data", ({ length }) => (relay.bytesDown += length));
    for (const socket of [near, far]) sockets.push(socket.on("error", () => {}));
    near.pipe(far).pipe(near);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return relay;
}

/** A sink that cannot deliver, and an outbox that its first message fills. */
const blocked = async () => ({
  limits: { outbox_mb: 0.001 },
  sinks: { out: { type: "mqtt", params: { url: `127.0.0.1:${await freePort()}` } } },
});

async function startFull(params, publish) {
  const daemon = await startCollector(params, { t: "t" }, await blocked());
  await daemon.subscribed();
  await publish("t", "x".repeat(2000));
  await expect.poll(daemon.part).toMatchObject({ counts: { accepted: 1 } });
  return daemon;
}

test("overlapping filters give one event for each alias, also for retained and repeated messages", async () => {
  const { url, publish } = await mosquitto();
  await publish("yard/gate", "shut", { retain: true });
  const daemon = await startCollector({ url }, { all: "yard/#", gate: "yard/gate", any: "+/gate" });
  await daemon.subscribed(3);
  await publish("yard/gate", "open");
  await publish("yard/gate", "open", { qos: 0 });
  await publish("yard/end", "end");
  await expect.poll(daemon.lines).toContain("all yard/end end");
  for (const alias of ["all", "gate", "any"]) {
    const own = daemon.lines().filter((line) => line.startsWith(`${alias} yard/gate`));
    expect(own.map((line) => line.split(" ")[2])).toEqual(["shut!", "open", "open"]);
  }
});

test("members of a shared subscription split its messages, beside a plain one that gets them all", async () => {
  const { url, flood } = await mosquitto();
  const one = await startCollector({ url }, { job: "$share/workers/jobs/#", all: "jobs/#" });
  const other = await startCollector({ url }, { job: "$share/workers/jobs/#" });
  await Promise.all([one.subscribed(2), other.subscribed()]);
  await flood("jobs/a", numbers(20));
  const under = (alias) => [...one.lines(), ...other.lines()].filter((line) => line.startsWith(alias));
  await expect.poll(() => under("all")).toEqual(numbers(20).map((n) => `all jobs/a ${n}`));
  await expect
    .poll(() => under("job").sort())
    .toEqual(
      numbers(20)
        .map((n) => `job jobs/a ${n}`)
        .sort(),
    );
  expect(other.lines()).toHaveLength(10);
});

test("skip_retained leaves out what the broker had kept, but not a new retained message", async () => {
  const { url, publish } = await mosquitto();
  await publish("t", "old", { retain: true });
  const daemon = await startCollector({ url, skip_retained: true }, { t: "t" });
  await daemon.subscribed();
  await publish("t", "new", { retain: true });
  await daemon.printed("t t new");
});

test("a message over 16 MB is dropped with a warning, and the next flows", async () => {
  const { url, publish } = await mosquitto();
  const daemon = await startCollector({ url }, { t: "t" });
  await daemon.subscribed();
  await publish("t", Buffer.alloc(16 * 1024 * 1024 + 1, "x"));
  await publish("t", "next");
  await daemon.printed("t t next");
  expect(daemon.logged(/dropped a message of 16777217 bytes on t: .*limit of 16 MB/)).toHaveLength(1);
});

test("it starts without its broker, and subscribes again after a restart and refused logins", async () => {
  const broker = await prepareMosquitto({ users: { me: "right" } });
  const daemon = await startCollector({ url: `127.0.0.1:${broker.port}`, user: "me", pass: "right" }, { t: "t" });
  await daemon.waitForLog(/connection is failing/);
  await broker.start();
  await daemon.subscribed();
  await (await broker.subscribe([])).publish("t", "1");
  await daemon.printed("t t 1");

  await broker.restart({ users: { me: "wrong" } });
  await daemon.waitForLog(/refused the login/);
  await broker.reload({ users: { me: "right" } });
  await daemon.subscribed(2);
  await (await broker.subscribe([])).publish("t", "2");
  await daemon.printed("t t 1", "t t 2");
});

describe("a reload", () => {
  test("keeps the connection and repeats no retained reading; a new alias gets it", async () => {
    const { broker, url, publish } = await mosquitto();
    await publish("t", "21", { retain: true });
    const daemon = await startCollector({ url }, { t: "t" });
    await daemon.printed("t t 21!");
    await daemon.reload(collectorConfig({ url }, { t: "t" }, { limits: { dead_letters: 5 } }));
    await daemon.reload(collectorConfig({ url, qos: 0 }, { t: "t" }));
    await daemon.subscribed(2);
    await daemon.reload(collectorConfig({ url, qos: 0 }, { t: "t", twin: "t" }));
    await daemon.subscribed(3);
    await publish("t", "22");
    await daemon.printed("t t 21!", "twin t 21!", "t t 22", "twin t 22");
    expect(broker.logins()).toHaveLength(1);
  });

  test.each([
    ["the filter", (round) => [{}, { t: ["a/b", "a/+", "a/#"][round % 3] }]],
    ["the login of a session that lasts", (round) => [{ user: `u${round}`, clean_session: false }, { t: "a/b" }]],
  ])("of %s, in a stream of messages, loses and repeats none", async (_, settingsOf) => {
    const { broker, url, flood } = await mosquitto();
    const configOf = (round) => [{ url, ...settingsOf(round)[0] }, settingsOf(round)[1]];
    const daemon = await startCollector(...configOf(0));
    await daemon.subscribed();
    let [sent, isOver] = [0, false];
    const stream = (async () => {
      for (; !isOver; sent += 200) {
        await flood("a/b", numbers(200, sent));
        // Keeps the stream from outrunning the daemon, which would only make the test long.
        await eventually(() => expect(daemon.lines().length).toBeGreaterThanOrEqual(sent - 1000));
      }
    })();
    for (let round = 1; round <= 8; round++) {
      await daemon.reload(collectorConfig(...configOf(round)));
      await daemon.subscribed(round + 1);
    }
    isOver = true;
    await stream;
    await expect.poll(() => payloads(daemon).at(-1)).toBe(String(sent - 1));
    expect(payloads(daemon)).toEqual(numbers(sent));
    expect(new Set(broker.logins()).size).toBe(1);
    expect(daemon.logged(/failing/)).toEqual([]);
  });
});

describe("a session that lasts", () => {
  test("gets what was published while the daemon was down, and drops a filter that was removed meanwhile", async () => {
    const { broker, publish } = await mosquitto();
    const relay = await startRelay(broker.port);
    const params = { url: relay.url, clean_session: false };
    const first = await startCollector(params, { t: "a/t", gone: "gone" });
    await first.subscribed(2);
    await first.stop("SIGKILL");
    await publish("gone", "1");
    await publish("a/t", "2");

    const second = await first.restart(collectorConfig(params, { t: "a/+" }));
    await second.waitForLog("unsubscribed from a/t, gone");
    await publish("gone", "x".repeat(100_000));
    await publish("a/t", "3");
    await second.printed("t a/t 2", "t a/t 3");
    expect(relay.bytesDown).toBeLessThan(100_000);
  });

  test.each(["mqtts", "ws"])("over %s, repeats nothing after a stop", async (scheme) => {
    const { broker, flood } = await mosquitto({ tls: true, websockets: true });
    const tls = scheme === "mqtts" ? { ca: broker.certs.ca } : undefined;
    const params = { url: `${scheme}://127.0.0.1:${broker.ports[scheme]}`, tls, clean_session: false };
    const first = await startCollector(params, { t: "t" });
    await first.subscribed();
    await flood("t", numbers(50));
    await expect.poll(() => payloads(first)).toEqual(numbers(50));
    expect(await first.stop()).toBe(0);
    await flood("t", ["later"]);
    await (await first.restart()).printed("t t later");
  });

  test("has nothing acknowledged that was not stored, so kill -9 loses nothing", async () => {
    const { url, publish, flood } = await mosquitto();
    const params = { url, clean_session: false };
    const first = await startFull(params, publish);
    await flood("t", numbers(100));
    await expect.poll(async () => (await first.part()).counts.unavailable).toBeGreaterThanOrEqual(100);
    await first.stop("SIGKILL");

    const second = await first.restart(collectorConfig(params, { t: "t" }));
    await expect.poll(() => payloads(second).slice(1)).toEqual(numbers(100));
  });

  test("stores once what waited through a lost connection and was sent again", async () => {
    const { broker, publish, flood } = await mosquitto();
    const relay = await startRelay(broker.port);
    const params = { url: relay.url, clean_session: false };
    const daemon = await startFull(params, publish);
    await flood("t", numbers(100));
    await expect.poll(async () => (await daemon.part()).counts.unavailable).toBeGreaterThanOrEqual(100);
    relay.cut();
    await daemon.subscribed(2);
    await publish("t", "100");
    await daemon.reload(collectorConfig(params, { t: "t" }));
    await expect.poll(() => payloads(daemon).slice(1)).toEqual(numbers(101));
  });
});

test("while the outbox is full it stops reading, stays connected, and then goes on in order", async () => {
  // With this keepalive, either side hangs up after 15 s of silence. So the pause below must really pass.
  const { broker, url, publish, flood } = await mosquitto({ config: "max_keepalive 10" });
  const daemon = await startFull({ url }, publish);
  const before = peakMemory(daemon.pid);
  const padding = " ".repeat(100_000);
  await flood(
    "t",
    numbers(1500).map((n) => n + padding),
  );
  await new Promise((resolve) => setTimeout(resolve, 17_000));
  expect(peakMemory(daemon.pid) - before).toBeLessThan(100);

  const pipelines = [{ name: "show", topics: ["t"], sinks: [{ name: "out", format: "expr", spec: "$payload" }] }];
  await daemon.reload(collectorConfig({ url }, { t: "t" }, { pipelines }));
  await expect.poll(() => daemon.lines().slice(1)).toEqual(numbers(1500));
  expect(broker.logins()).toHaveLength(1);
});

test("a burst goes from broker to broker whole and in order", async () => {
  const { broker, url, flood } = await mosquitto();
  const watcher = await broker.subscribe("out");
  const daemon = await startCollector(
    { url },
    { t: "t" },
    {
      sinks: { out: { type: "mqtt", params: { url, topic: "out" } } },
      pipelines: [{ name: "pass", topics: ["t"], sinks: [{ name: "out", format: "expr", spec: "$raw" }] }],
    },
  );
  await daemon.subscribed();
  await flood("t", numbers(10_000));
  expect(await watcher.waitFor("out", 10_000)).toEqual(numbers(10_000));
});
