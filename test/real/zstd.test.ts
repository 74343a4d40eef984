// Bodies made by the zstd program.
import { execFileSync } from "node:child_process";
import { hash } from "node:crypto";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { eventually } from "../support/daemon.ts";
import { fileLifetime } from "../support/lifetime.ts";
import { deliver, paramsOf, signedHeaders } from "../support/senders.ts";
import { startWebhooks } from "../support/webhook.ts";

const MB = 2 ** 20;
const ZSTD = { "content-encoding": "zstd" };
const zstd = (input, ...args) => execFileSync("zstd", ["-c", ...args], { input, maxBuffer: 64 * MB });
/** From a pipe the program does not know the size, and so states a window in its place. */
const sized = (input, ...args) => zstd(input, `--stream-size=${Buffer.byteLength(input)}`, ...args);
const rows = (count) =>
  JSON.stringify(Array.from({ length: count }, (_, n) => ({ startTimestamp: n * 60_000, value: `${(n * n) % 9973}` })));

const forFile = fileLifetime();
let hook: Awaited<ReturnType<typeof startWebhooks>>;
let serial = 0;

beforeAll(async () => {
  const hooks = {
    thryve: { ...paramsOf("thryve"), dedupe_ttl: 0 },
    small: { dedupe_ttl: 0 },
    large: { max_body_mb: 100, dedupe_ttl: 0 },
  };
  const print = { name: "out", format: "expr", spec: '$event.headers["x-id"] + " " + $raw' };
  hook = await forFile(() => startWebhooks(hooks, { filter: '$event.topic == "thryve"', sinks: [print] }));
});

async function outcome(body, path = "/small") {
  const { status, text } = await hook.send(path, { body, headers: ZSTD });
  return `${status} ${JSON.parse(text).error ?? ""}`;
}

async function expectRead(text, packed, headers = ZSTD) {
  const id = `${++serial}`;
  expect((await deliver(hook, "thryve", packed, { headers: { ...headers, "x-id": id } })).status).toBe(200);
  const line = await eventually(() => hook.lines().find((one) => one.startsWith(`${id} `)) ?? expect.unreachable());
  expect(hash("sha256", line)).toBe(hash("sha256", `${id} ${text}`));
}

test.each([["-1"], ["-3"], ["-19"], ["--fast=5"], ["--no-check"], ["--long=24"]])("zstd %s is read", async (option) => {
  for (const text of ["{}", rows(10), rows(4000), "a".repeat(300_000)]) {
    for (const pack of [zstd, sized]) await expectRead(text, pack(text, option));
  }
});

test("several frames, a skippable one, 12 MB, and a body that does not name its encoding", async () => {
  const skippable = Buffer.from("502a4d1802000000abcd", "hex");
  await expectRead("one two", Buffer.concat([skippable, zstd("one "), sized(""), skippable, sized("two")]));
  await expectRead(rows(10), zstd(rows(10)), {});
  await expectRead(rows(260_000), zstd(rows(260_000)));
});

test("the signature is over the bytes as sent", async () => {
  const headers = { ...ZSTD, ...signedHeaders("thryve", rows(10)) };
  expect((await hook.send("/thryve", { body: zstd(rows(10)), headers })).status).toBe(401);
});

test("bombs and huge windows are refused", async () => {
  const bomb = execFileSync("sh", ["-c", "head -c 1G /dev/zero | zstd -c"]);
  expect(await outcome(bomb)).toMatch(/^413.*2 MB/);
  expect(await outcome(bomb, "/large")).toMatch(/^413.*100 MB/);
  for (const pack of [zstd, sized]) {
    expect(await outcome(pack(Buffer.alloc(2 * MB, " ")))).toBe("200 ");
    expect(await outcome(pack(Buffer.alloc(2 * MB + 1, " ")))).toMatch(/^413/);
    expect(await outcome(Buffer.concat(Array(3).fill(pack(Buffer.alloc(MB, " ")))))).toMatch(/^413/);
  }
  expect(await outcome(zstd("{}", "--long=23"))).toBe("200 ");
  expect(await outcome(zstd("{}", "--long=24"))).toMatch(/^400.*window of 16 MB .* limit of 8 MB/);
  expect(await outcome(Buffer.concat([zstd("{"), zstd("}", "--long=31")]))).toMatch(/^400.*window of 2048 MB/);
  expect(await outcome(zstd("{}", "--long=26"), "/large")).toBe("200 ");
  expect(await outcome(zstd("{}", "--long=27"), "/large")).toMatch(/^400.*limit of 64 MB/);
});

test("damaged data is refused, unless the damage has no effect", async () => {
  const packed = sized(rows(200));
  expect(await outcome("not zstd")).toMatch(/^400.*not zstd/);
  expect(await outcome(Buffer.concat([packed, Buffer.from("more")]))).toMatch(/^400/);
  const damage = fc.tuple(fc.integer({ min: 1, max: packed.length - 1 }), fc.integer({ min: 1, max: 255 }));
  for (const [at, bits] of fc.sample(damage, { seed: 1, numRuns: 100 })) {
    const changed = Buffer.from(packed);
    changed[at] ^= bits;
    const result = await outcome(changed);
    if (result === "200 ") await expectRead(rows(200), changed);
    else expect(result).toMatch(/^(400|413)/);
    expect(await outcome(packed.subarray(0, at))).toMatch(/^400.*ends too soon/);
  }
});

test("data that is very slow to read holds up no other request, and is given up", async () => {
  // An 8 MB window, which the decoder moves once for each of these blocks of one byte.
  const block = Buffer.from("0800007b", "hex");
  const body = Buffer.concat([
    Buffer.from("28b52ffd0068", "hex"),
    ...Array(400_000).fill(block),
    Buffer.from("010000", "hex"),
  ]);
  const slow = outcome(body);
  const others = async () => {
    for (let n = 0; n < 50; n++) expect((await hook.send("/small")).status).toBe(200);
    return "the others";
  };
  expect(await Promise.race([slow, others()])).toBe("the others");
  expect(await slow).toMatch(/^400.*limit of 11 s/);
  expect(await outcome(zstd("{}"))).toBe("200 ");
});
