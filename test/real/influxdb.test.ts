import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { startFlow } from "../support/flow.ts";
import { startInfluxdb } from "../support/influxdb.ts";
import { fileLifetime } from "../support/lifetime.ts";
import { startLoad } from "../support/load.ts";
import { heldUp, matching, missing, settled, startStoring, store, storing, underKills } from "../support/storage.ts";

const forFile = fileLifetime();
let server = null;
beforeAll(async () => {
  server = await forFile(startInfluxdb);
});

async function start(db, params = {}, entry = undefined) {
  await server.query(`CREATE DATABASE ${db}`);
  const flow = await startFlow(storing("influxdb", { url: server.url, db, ...params }, entry));
  return Object.assign(flow, { points: () => server.query("SELECT * FROM /.*/", db) });
}

const TIME = 1_772_359_200;
const NANOS = BigInt(TIME) * 1_000_000_000n;

test("a row becomes a point, with its tags, types and time", async () => {
  const flow = await start(
    "kinds",
    { measurement: "{{.kind}} s", tags: ["room", "floor"] },
    "format: json, spec: rows",
  );
  const errors = await store(
    flow,
    { kind: "a", rows: { time: TIME, room: "living room", floor: 0, t: 21, on: true, none: null } },
    {
      kind: "a",
      rows: [
        { time: TIME + 0.25, room: "", t: 21.5 },
        { time: TIME * 1000 + 500, deep: { a: ["b"] } },
      ],
    },
    '{"kind": "b", "rows": {"time": "2026-03-01T12:00:00.123456789+02:00", "id": 9007199254740993, "log": "a\\nb"}}',
    { kind: "a", rows: { time: "2026-03-01T12:00:00", t: 1 } },
    { kind: "a", rows: { time: 3600, t: 1 } },
    { kind: "a", rows: { room: "hall" } },
    { kind: "#a", rows: { t: 1 } },
  );
  expect(errors).toEqual(matching(/"time" must be/, /"time" must be/, /needs a value/, /cannot begin with #/));
  expect(await flow.points()).toEqual([
    { $name: "a s", time: NANOS, room: "living room", floor: "0", t: 21, on: true },
    { $name: "a s", time: NANOS + 250_000_000n, t: 21.5 },
    { $name: "a s", time: NANOS + 500_000_000n, deep: '{"a":["b"]}' },
    { $name: "b s", time: NANOS + 123_456_789n, id: 9007199254740993n, log: "a\\nb" },
  ]);
});

test("any text comes back as it was sent, or is refused before it is sent", async () => {
  const text = fc.string({ unit: fc.constantFrom(...`ab\\\\ ,="'#é\t\n`), minLength: 1, maxLength: 5 });
  const texts = fc.sample(text, { seed: 7, numRuns: 250 });
  const cases = texts.flatMap((text) => [{ name: text }, { tag: text }, { field: text }, { value: text }]);
  const rows = cases.map(({ name = "m", tag = "t", field = "f", value = "v" }, at) => ({
    name,
    row: { time: TIME + at, tag, [field]: value, last: "z" },
  }));
  const entry = "format: json, spec: item.row";
  await server.query("CREATE DATABASE texts");
  const params = { url: server.url, db: "texts", measurement: "{{.item.name}}", tags: "tag" };
  const flow = await startFlow(storing("influxdb", params, entry).replace("topics: [a],", "topics: [a], split: rows,"));
  await flow.feed({ rows });
  const outcomes = async () => (({ delivered = 0, dead = 0 }) => delivered + dead)((await flow.part("store")).counts);
  await expect.poll(outcomes).toBe(rows.length);
  const errors = await settled(flow);
  expect(errors.filter((error) => !/backslash|control character|begin with #|be empty/.test(error))).toEqual([]);

  const points = await server.query("SELECT * FROM /.*/", "texts");
  expect(points.length).toBe(rows.length - errors.length);
  expect(points.length).toBeGreaterThan(rows.length / 2);
  for (const { time, ...point } of points) {
    const { name, row } = rows[Number((time - NANOS) / 1_000_000_000n)];
    const { time: _, ...sent } = JSON.parse(JSON.stringify(row), (_, v) => v.replaceAll?.("\n", "\\n") ?? v);
    expect(point).toEqual({ $name: name, ...sent });
  }
});

test("the messages of one millisecond stay apart and in order, and an overwrite is never silent", async () => {
  await server.query("CREATE DATABASE burst");
  const config = storing("influxdb", { url: server.url, db: "burst" }, "format: json, spec: item");
  const flow = await startFlow(config.replace("topics: [a],", "topics: [a], split: all,"));
  const all = Array.from({ length: 500 }, (_, n) => ({ n }));
  await store(flow, { all });
  expect((await server.query("SELECT n FROM keep", "burst")).map(({ n }) => ({ n }))).toEqual(all);
  expect(flow.logged(/replaced/)).toEqual([]);

  expect(await store(flow, { all: [[{ n: 1 }, { n: 2 }]] })).toEqual(matching(/row 2: it would overwrite "n"/));
  await store(flow, { all: [{ time: TIME, n: 1 }] }, { all: [{ time: TIME, n: 2 }] });
  await flow.waitForLog(/a point replaced "n"/);
});

test("a partial write costs only the message at fault, and a large one is split", async () => {
  const flow = await start("partial", {}, "format: expr, spec: $raw");
  await store(flow, { n: 0 });
  const many = Array.from({ length: 12_000 }, (_, at) => ({ time: TIME + at, n: at }));
  const tooLarge = { a: "x".repeat(60_000), b: "x".repeat(60_000) };
  await server.crash();
  await flow.feed({ n: 1 }, { n: "text" }, many, tooLarge, { n: 2 });
  await forFile(server.start);
  expect(await settled(flow)).toEqual(matching(/400.*field type conflict/, /413/));
  expect((await server.query("SELECT count(n) FROM keep", "partial"))[0].count).toBe(many.length + 3);
});

test("a wrong login, a missing database and a crash of the server all hold the queue", async () => {
  const wrong = server.url.replace("s3cret", "wrong");
  const flow = await startStoring("influxdb", { url: wrong, db: "outage" });
  await flow.feed({ id: 0 });
  await heldUp(flow, /401|404/);
  await flow.reload(storing("influxdb", { url: server.url, db: "outage" }));
  await heldUp(flow, /404.*database not found/);
  await server.query("CREATE DATABASE outage");
  const load = startLoad(flow.port, { senders: 4 });
  await expect.poll(async () => (await flow.part("store")).counts.delivered).toBeGreaterThan(200);
  await server.crash();
  await heldUp(flow, /connection refused/);
  await load.stop();
  await forFile(server.start);
  expect(await settled(flow)).toEqual([]);
  const sorted = (ids) => ids.sort((a, b) => a - b);
  const ids = (await server.query("SELECT id FROM keep", "outage")).map(({ id }) => id);
  expect(sorted(ids)).toEqual(sorted([0, ...load.accepted]));
  expect(flow.stderr).not.toMatch(/s3cret/);
});

test("kill -9 of the daemon leaves each point once", async () => {
  const first = await start("killed");
  const { accepted } = await underKills(first);
  const ids = (await first.points()).map(({ id }) => id);
  expect(missing(accepted, ids)).toEqual([]);
  expect(new Set(ids).size).toBe(ids.length);
});
