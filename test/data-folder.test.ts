import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { expect, test } from "vitest";
import { folderWith, siphon, startDaemon } from "./support/daemon.ts";

const CONFIG = "sinks: {}";

function contentsOf(folder) {
  const data = join(folder, ".siphon");
  return readdirSync(data).map((name) => [name, readFileSync(join(data, name)).toString("base64")]);
}

async function expectRefusedUntouched(folder, message) {
  const before = contentsOf(folder);
  const { code, stderr } = await siphon([], { cwd: folder });
  expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
  expect(contentsOf(folder)).toEqual(before);
}

test("the data folder is private, and a second daemon on it is refused", async () => {
  const daemon = await startDaemon(CONFIG);
  const data = join(daemon.folder, ".siphon");
  for (const name of [".", ...readdirSync(data)]) expect(statSync(join(data, name)).mode & 0o077).toBe(0);
  expect(await daemon.cli("run")).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^another siphon is running/),
  });
  await daemon.stop("SIGKILL");
  await daemon.restart();
});

test("a store of a newer format is refused untouched", async () => {
  const daemon = await startDaemon(CONFIG);
  await daemon.stop();
  const path = join(daemon.folder, ".siphon/siphon.db");
  const bytes = readFileSync(path);
  bytes.writeInt32BE(999, 60);
  writeFileSync(path, bytes);
  await expectRefusedUntouched(daemon.folder, /written by a newer siphon-ts \(format 999/);
});

test("another program's file is refused untouched", async () => {
  const text = folderWith({ "config.yaml": CONFIG, ".siphon/siphon.db": "notes" });
  await expectRefusedUntouched(text, /is not a siphon-ts store/);

  const foreign = folderWith({ "config.yaml": CONFIG, ".siphon/siphon.db": "" });
  const database = new DatabaseSync(join(foreign, ".siphon/siphon.db"));
  database.exec("CREATE TABLE theirs (x)");
  database.close();
  await expectRefusedUntouched(foreign, /is not a siphon-ts store/);
});
