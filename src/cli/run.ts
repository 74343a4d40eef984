import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { serveSocket } from "../admin/socket.js";
import { loadConfig } from "../config/load.js";
import { summaryOf } from "../config/summary.js";
import { UserError } from "../config/user-error.js";
import { versionOf } from "../config/watch.js";
import { Engine } from "../engine/engine.js";
import { createLog } from "../engine/log.js";
import type { LogLevel } from "../engine/log-levels.js";
import { Reloader } from "../engine/reloader.js";
import { Reports } from "../engine/reports.js";
import { StoreError } from "../store/port.js";
import { openSqliteStore } from "../store/sqlite/index.js";
import { VERSION } from "../version.js";
import { writeStarter } from "./init.js";
import { curlLine } from "./try-it.js";

interface Options {
  dataDir?: string;
  logLevel: LogLevel;
  init?: boolean;
}

/** The first signal's name. Later ones are ignored: npm passes on a Ctrl+C that the terminal has sent already. */
function stopSignal(): Promise<string> {
  return new Promise((stop) => {
    for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => stop(signal));
  });
}

async function openEngine(dataDir: string, reports: Reports): Promise<Engine> {
  try {
    return await Engine.open((client) => openSqliteStore(dataDir, client), reports);
  } catch (error) {
    throw error instanceof StoreError ? new UserError([error.message]) : error;
  }
}

export async function run(file: string, options: Options): Promise<void> {
  const stopped = stopSignal();
  const reports = new Reports(createLog(options.logLevel));
  const { daemon } = reports;
  if (options.init && !existsSync(file)) for (const line of await writeStarter(file)) daemon.info(line);

  const version = versionOf(file);
  const checked = loadConfig(file);
  const dataDir = resolve(options.dataDir || join(dirname(file), ".siphon"));
  const engine = await openEngine(dataDir, reports);
  const reloader = new Reloader(file, engine, version);
  const started = reloader.apply(checked);
  process.on("SIGHUP", () => void reloader.reload());
  try {
    await started;
  } catch (error) {
    await engine.stop();
    throw error;
  }
  const closers = [reloader.watch(), await serveSocket({ engine, reloader }, dataDir)];
  daemon.info(`ready: siphon-ts ${VERSION} runs ${file} with ${summaryOf(checked.config)}`);
  const curl = options.init && curlLine(checked.config);
  if (curl) console.error(`\nTry it from another terminal:\n\n${curl}\n`);

  daemon.info(`stopping on ${await stopped}`);
  for (const close of closers) close();
  await engine.stop();
  daemon.info("stopped");
  process.exit(0);
}
