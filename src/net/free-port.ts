import { createServer } from "node:net";
import { listen } from "./listen.js";

const PORTS_TRIED = 50;

/** The usual port, or the next that is free: many who try this have a broker or a web server already. */
export async function freePortFrom(usual: number): Promise<number> {
  for (let port = usual; port < usual + PORTS_TRIED; port++) {
    const probe = createServer();
    try {
      await listen(probe, port, undefined, []);
      await new Promise((resolve) => probe.close(resolve));
      return port;
    } catch {
      // Taken.
    }
  }
  return usual;
}
