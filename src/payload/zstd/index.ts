// Node 20 has no zstd, and fzstd is synchronous and can be kept busy for very long by crafted data. So it runs in a
// thread, one body at a time, which is started when it is needed and ended when it is idle or overdue.

import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { MEGABYTE } from "../../lang/limits.js";
import { packageFile } from "../../package-files.js";
import type { Outcome, Task } from "./worker.js";

const IDLE = 30_000;
const LEAST_SECONDS = 10;
const MEGABYTES_A_SECOND = 2;

let thread: Worker | undefined;
let idle: NodeJS.Timeout | undefined;
let queue: Promise<unknown> = Promise.resolve();

function endThread(): void {
  void thread?.terminate();
  thread = undefined;
}

function startThread(): Worker {
  const worker = new Worker(packageFile("dist/payload/zstd/worker.js"));
  // A failure is reported through the task that waits for it.
  worker.on("error", () => {}).unref();
  return worker;
}

async function outcomeOf(task: Task): Promise<Outcome> {
  const seconds = LEAST_SECONDS + Math.floor(task.limit / MEGABYTE / MEGABYTES_A_SECOND);
  const signal = AbortSignal.timeout(seconds * 1000);
  clearTimeout(idle);
  try {
    thread ??= startThread();
    thread.postMessage(task);
    const [outcome] = await once(thread, "message", { signal });
    idle = setTimeout(endThread, IDLE).unref();
    return outcome;
  } catch (error) {
    endThread();
    throw signal.aborted ? new Error(`the zstd data takes longer than the limit of ${seconds} s to read`) : error;
  }
}

/** Rejects with the code ERR_BUFFER_TOO_LARGE as soon as the output is known to exceed `limit` bytes. */
export async function unzstd(packed: Buffer, limit: number): Promise<Buffer> {
  const turn = queue.then(() => outcomeOf({ packed, limit }));
  queue = turn.then(
    () => {},
    () => {},
  );
  const outcome = await turn;
  if ("body" in outcome) return Buffer.from(outcome.body.buffer, 0, outcome.body.length);
  throw Object.assign(new Error(outcome.message), { code: outcome.code });
}
