import { createServer } from "node:net";

// Below the range from which the system picks outgoing ports, and in a block for each test worker, so that a port
// stays free between being found and being used, and across a restart of the server that uses it.
const BLOCK = 2000;
const first = 12_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 8) * BLOCK;
let cursor = (process.pid * 131) % BLOCK;

export async function freePort() {
  for (let tries = 0; tries < BLOCK; tries++) {
    const port = first + (cursor++ % BLOCK);
    const server = createServer();
    const free = await new Promise((resolve) => {
      server.once("error", () => resolve(false)).listen(port, "127.0.0.1", () => server.close(() => resolve(true)));
    });
    if (free) return port;
  }
  throw new Error("no free port");
}
