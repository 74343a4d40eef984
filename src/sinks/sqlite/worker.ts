// The thread that writes one database. The driver is synchronous, and must not make events wait for a lock or a disk.
import { dirname } from "node:path";
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import { DatabaseSync, type DatabaseSyncInstance } from "@photostructure/sqlite";
import { DeliveryError } from "../../component/definition.js";
import { identityOf, makeFolder, ownFiles, realPathOf } from "../rows/paths.js";
import { type Batch, explain, writeBatch } from "./table.js";
import type { Answer, Fault, Target } from "./writers.js";

const LOCK_WAIT = 1000;
const IDLE = 1000;

const { path, own } = workerData as Target;
const port = parentPort as MessagePort;
let current: { database: DatabaseSyncInstance; identity: string | undefined } | undefined;
let idle: NodeJS.Timeout | undefined;

/** Moves the log into the file proper, so that a plain copy of that is whole. */
function checkpoint(mode: "PASSIVE" | "TRUNCATE"): void {
  try {
    current?.database.exec(`PRAGMA wal_checkpoint(${mode})`);
  } catch {
    // The rows are safe in the log, and the next write meets whatever is wrong.
  }
}

/** SQLite leaves the log of a file that was moved behind, where it would be taken for that of the next. */
function close(): void {
  checkpoint("TRUNCATE");
  current?.database.close();
  current = undefined;
}

async function connection(): Promise<DatabaseSyncInstance> {
  if (current?.identity && current.identity === (await identityOf(path))) return current.database;
  close();
  const real = await realPathOf(path);
  const what = await (await ownFiles(own))(real);
  if (what) throw new DeliveryError("unreachable", `${path} is ${what}`);
  await makeFolder(dirname(real));
  const database = new DatabaseSync(real, { timeout: LOCK_WAIT });
  try {
    database.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8388608");
  } catch (error) {
    database.close();
    throw error;
  }
  current = { database, identity: await identityOf(real) };
  return database;
}

async function answer(batch: Batch): Promise<Answer> {
  const plain = ({ kind, message }: DeliveryError): Fault => ({ kind, message });
  try {
    return (await writeBatch(await connection(), path, batch)).map((fault) => fault && plain(fault));
  } catch (error) {
    const fault = explain(error, path);
    // A file that was read-only when it was opened would stay so.
    if (fault.kind === "unreachable" && !fault.message.endsWith("is locked")) close();
    return plain(fault);
  }
}

port.on("message", async (batch: Batch | null) => {
  clearTimeout(idle);
  if (batch) {
    port.postMessage(await answer(batch));
    idle = setTimeout(checkpoint, IDLE, "PASSIVE");
  } else {
    close();
    port.close();
  }
});
