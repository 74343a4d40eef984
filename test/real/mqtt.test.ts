import { describe, expect, test } from "vitest";
import { certificates } from "../support/certificates.ts";
import { post, startDaemon } from "../support/daemon.ts";
import { startMosquitto } from "../support/mosquitto.ts";
import { hassSink, mqttSink, startSinks } from "../support/mqtt-sinks.ts";
import { freePort } from "../support/ports.ts";

/** Starts an mqtt sink for each entry of params, and sees a message through each. */
async function expectDelivery(broker, params, options) {
  const watcher = await broker.subscribe();
  const sinks = Object.fromEntries(Object.entries(params).map(([name, own]) => [name, mqttSink(own)]));
  const daemon = await startSinks(sinks, options);
  for (const name of Object.keys(sinks)) {
    await daemon.send(name, "hello");
    expect(await watcher.waitFor(`siphon/${name}`)).toEqual(["hello"]);
  }
  return daemon;
}

/** Starts an mqtt sink for each entry, and sees that each logs its problem. */
async function expectProblems(cases) {
  const entries = Object.entries(cases);
  const daemon = await startSinks(Object.fromEntries(entries.map(([name, [params]]) => [name, mqttSink(params)])));
  for (const [name, [, problem]] of entries) {
    await daemon.waitForLog(`sink ${name}: connection is failing`);
    expect(daemon.logged(`sink ${name}: connection is failing`)[0]).toMatch(problem);
  }
  return daemon;
}

describe("logins", () => {
  test("sinks with one address, however it is spelled, and one login share a connection", async () => {
    const broker = await startMosquitto({ users: { me: "p:w@/#1", other: "other-pass" } });
    const address = `127.0.0.1:${broker.port}`;
    const login = { user: "me", pass: "p:w@/#1" };
    const watcher = await broker.subscribe();
    const sinks = {
      bare: mqttSink({ url: address, ...login }),
      tcp: mqttSink({ url: `tcp://${address}`, ...login }),
      encoded: mqttSink({ url: `mqtt://me:${encodeURIComponent(login.pass)}@${address}/` }),
      sensor: hassSink("sensor", { url: address, ...login }),
      other: mqttSink({ url: address, user: "other", pass: "other-pass" }),
    };
    const daemon = await startSinks(sinks);
    for (const name of Object.keys(sinks)) await daemon.send(name, "hello");
    await watcher.waitFor(/^siphon\/|\/state$/, 5);
    expect(broker.logins()).toHaveLength(2);
  });

  test("passwords are used byte for byte, and never printed", async () => {
    const users = { env: `>k9 #x: "q'\\d$&`, zeros: "004512", exponent: "12e3" };
    const broker = await startMosquitto({ users });
    const watcher = await broker.subscribe();
    const port = await freePort();
    const sink = (user, pass) => `
  ${user}:
    type: mqtt
    params:
      url: 127.0.0.1:${broker.port}
      topic: ${user}
      user: ${user}
      pass: ${pass}`;
    const config = `
collectors:
  hook: { type: webhook, params: { port: ${port}, host: 127.0.0.1 }, topics: { in: /in } }
pipelines:
  - { name: all, topics: [in], sinks: [{ name: env }, { name: zeros }, { name: exponent }] }
sinks:${sink("env", "%%PASS%%")}${sink("zeros", "004512")}${sink("exponent", "12e3")}`;
    const daemon = await startDaemon(config, { env: { PASS: users.env }, args: ["--log-level", "debug"] });
    await post(port, "/in", { n: 1 });
    for (const user of Object.keys(users)) await watcher.waitFor(user);

    await broker.restart({ users: { nobody: "else" } });
    await daemon.waitForLog(/connection is failing/, 3);
    for (const pass of Object.values(users)) expect(daemon.logs().join("\n")).not.toContain(pass);
  });

  test("a wrong password, scheme or port is named", async () => {
    const broker = await startMosquitto({ users: { me: "right" }, tls: true, websockets: true });
    const at = (scheme, port) => ({ url: `${scheme}://127.0.0.1:${port}` });
    await expectProblems({
      password: [{ ...at("mqtt", broker.port), user: "me", pass: "wrong" }, /refused the login; check user and pass/],
      plain_to_tls: [at("mqtt", broker.ports.mqtts), /check the scheme and the port/],
      plain_to_ws: [at("mqtt", broker.ports.ws), /check the scheme and the port/],
      tls_to_plain: [at("mqtts", broker.port), /check the scheme and the port/],
      ws_to_plain: [at("ws", broker.port), /check the scheme and the port/],
      closed: [at("ws", await freePort()), /connection refused/],
    });
  });
});

describe("TLS and WebSockets", () => {
  test("each scheme delivers", async () => {
    const broker = await startMosquitto({ tls: true, websockets: true });
    const { ports } = broker;
    const tls = { ca: broker.certs.ca };
    await expectDelivery(broker, {
      mqtts: { url: `mqtts://127.0.0.1:${ports.mqtts}`, tls },
      by_name: { url: `ssl://localhost:${ports.mqtts}`, tls },
      insecure: { url: `tls://127.0.0.1:${ports.mqtts}`, tls: { insecure: true } },
      ws: { url: `ws://127.0.0.1:${ports.ws}/mqtt` },
      wss: { url: `wss://127.0.0.1:${ports.wss}`, tls },
      wss_insecure: { url: `wss://127.0.0.1:${ports.wss}`, tls: { insecure: true } },
    });
  });

  test("a certificate is verified, and the error names the setting", async () => {
    const broker = await startMosquitto({ tls: certificates("DNS:broker.test"), websockets: true });
    const mqtts = `mqtts://127.0.0.1:${broker.ports.mqtts}`;
    const wss = `wss://127.0.0.1:${broker.ports.wss}`;
    const tls = { ca: broker.certs.ca };
    await expectProblems({
      unknown: [{ url: mqtts }, /not trusted.*set tls\.ca/],
      unknown_wss: [{ url: wss }, /not trusted.*set tls\.ca/],
      other_authority: [{ url: mqtts, tls: { ca: certificates().ca } }, /not trusted.*set tls\.ca/],
      other_name: [{ url: mqtts, tls }, /for another name/],
      other_name_wss: [{ url: wss, tls }, /for another name/],
    });
    expect(broker.logins()).toEqual([]);
  });

  test("a client certificate is presented, and its absence is named", async () => {
    const broker = await startMosquitto({ tls: true, clientCerts: true });
    const url = `mqtts://127.0.0.1:${broker.ports.mqtts}`;
    const { ca, client } = broker.certs;
    await expectDelivery(broker, { known: { url, tls: { ca, ...client } } });
    await expectProblems({ anonymous: [{ url, tls: { ca } }, /tls\.cert/] });
  });
});

describe("messages that the broker does not take", () => {
  const users = { me: "me-pass" };
  const login = (broker) => ({ url: `127.0.0.1:${broker.port}`, user: "me", pass: users.me });

  test("one that the ACL denies becomes a dead letter, and later ones flow", async () => {
    const broker = await startMosquitto({ users, acl: "user me\ntopic siphon/allowed" });
    const watcher = await broker.subscribe();
    const daemon = await startSinks({
      denied: mqttSink(login(broker), { retry: { max_attempts: 2 } }),
      allowed: mqttSink(login(broker)),
    });
    await daemon.send("denied", "first");
    await daemon.send("allowed", "beside");
    expect(await watcher.waitFor("siphon/allowed")).toEqual(["beside"]);
    await daemon.waitForLog(/dead letter: refused 2 times: .* publish on siphon\/denied; check its ACL/);

    await broker.reload({ acl: "user me\ntopic siphon/#" });
    await daemon.send("denied", "second");
    expect(await watcher.waitFor("siphon/denied")).toEqual(["second"]);
  });

  test("those that wait for a mended ACL arrive once and in order", async () => {
    const broker = await startMosquitto({ users, acl: "user me\ntopic other" });
    const watcher = await broker.subscribe();
    const daemon = await startSinks({
      out: mqttSink(login(broker), { retry: { max_attempts: 1000, max_delay: 0.1 } }),
    });
    const values = Array.from({ length: 50 }, (_, index) => `${index}`);
    await daemon.send("out", ...values);
    await daemon.waitForLog(/delivery is failing.*check its ACL/);
    await broker.reload({ acl: "user me\ntopic #" });
    expect(await watcher.waitFor("siphon/out", 50)).toEqual(values);
  });

  test.each([
    ["max_packet_size", 1],
    ["max_packet_size", 0],
    ["message_size_limit", 1],
    ["message_size_limit", 2],
  ])("one beyond %s at QoS %i becomes a dead letter, and later ones flow", async (limit, qos) => {
    const broker = await startMosquitto({ users, config: `${limit} 1000` });
    const watcher = await broker.subscribe();
    const daemon = await startSinks({ out: mqttSink({ ...login(broker), qos }) });
    await daemon.send("out", "before", "x".repeat(2000), "after");
    expect(await watcher.waitFor("siphon/out", 2)).toEqual(["before", "after"]);
    await daemon.waitForLog(/a message is now a dead letter: .*siphon\/out.*(large|size)/i);
  });

  test("a retained one on a broker that retains nothing becomes a dead letter that says so", async () => {
    const broker = await startMosquitto({ users, config: "retain_available false\nmax_qos 1" });
    const watcher = await broker.subscribe();
    const daemon = await startSinks({
      kept: mqttSink({ ...login(broker), retained: true }),
      exact: mqttSink({ ...login(broker), qos: 2 }),
    });
    await daemon.send("kept", "a");
    await daemon.waitForLog(/dead letter: .*retain/i);
    await daemon.send("exact", "b");
    expect(await watcher.waitFor(/^siphon/)).toEqual(["b"]);
  });
});

test("a backlog for a wrong port arrives in order once a reload corrects it", async () => {
  const broker = await startMosquitto();
  const watcher = await broker.subscribe();
  const daemon = await startSinks({ out: mqttSink({ url: `127.0.0.1:${await freePort()}` }) });
  const values = Array.from({ length: 50 }, (_, index) => `${index}`);
  await daemon.send("out", ...values);
  await daemon.reloadWith({ out: mqttSink({ url: `127.0.0.1:${broker.port}` }) });
  expect(await watcher.waitFor("siphon/out", 50)).toEqual(values);
});

test("messages in flight when the broker is killed are sent again", async () => {
  const broker = await startMosquitto();
  const daemon = await expectDelivery(broker, { out: { url: `127.0.0.1:${broker.port}` } });
  broker.signal("SIGSTOP");
  await daemon.send("out", "a", "b", "c");
  daemon.signal("SIGSTOP");
  await broker.restart();
  const watcher = await broker.subscribe();
  daemon.signal("SIGCONT");
  await daemon.send("out", "d");
  await expect.poll(() => watcher.texts("siphon/out").filter((text) => text !== "hello")).toEqual(["a", "b", "c", "d"]);
});
