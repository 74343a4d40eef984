// What a test starts is ended with that test, unless it was started for the whole file.
import { AsyncLocalStorage } from "node:async_hooks";
import { afterAll, onTestFinished } from "vitest";

const fileCleanUps = new AsyncLocalStorage<(() => unknown)[]>();

export function whenDone(cleanUp) {
  const forFile = fileCleanUps.getStore();
  if (forFile) forFile.push(cleanUp);
  else onTestFinished(cleanUp);
}

/** Call it at the top of a file. It gives a function that runs `work`, and keeps what that starts until the file ends. */
export function fileLifetime() {
  const cleanUps = [];
  afterAll(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  });
  return (work) => fileCleanUps.run(cleanUps, work);
}
