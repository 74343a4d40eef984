import type { Host } from "../../component/context.js";
import { Connection, type Holder } from "./connection.js";
import { loginId, type Target } from "./params.js";

export interface Lease {
  readonly connection: Connection;
  /** The last one out closes the connection. */
  release(): Promise<void>;
}

/** One connection for each address and login, however many sinks use it and whatever reloads come between. */
export class ConnectionPool {
  readonly #instanceId: string;
  readonly #held = new Map<string, Connection>();
  /** Also those that are closing: a newcomer with their client id would evict them and set off their will. */
  readonly #clientIds = new Set<string>();

  constructor(host: Host) {
    this.#instanceId = host.instanceId;
  }

  /** Holders share only within one `lane`, and those in a lane must agree on the will or have none. */
  lease(target: Target, holder: Holder, lane = ""): Lease {
    const { address, user, pass, tls } = target;
    const key = JSON.stringify([address, user, pass, tls, lane]);
    const connection = this.#held.get(key) ?? new Connection(target, this.#newClientId(target));
    this.#held.set(key, connection);
    connection.add(holder);
    return {
      connection,
      release: async () => {
        connection.remove(holder);
        if (connection.isHeld || this.#held.get(key) !== connection) return;
        this.#held.delete(key);
        await connection.close();
        this.#clientIds.delete(connection.clientId);
      },
    };
  }

  /** The logins in use, newest first. */
  targets(): Target[] {
    return [...this.#held.values()].map(({ target }) => target).reverse();
  }

  async close(): Promise<void> {
    const connections = [...this.#held.values()];
    this.#held.clear();
    await Promise.all(connections.map((connection) => connection.close()));
  }

  /** Letters and digits, and at most 23 of them, which every broker must accept. */
  #newClientId(target: Target): string {
    for (let ordinal = 0; ; ordinal++) {
      const id = `siphon${this.#instanceId}${loginId(target).slice(0, 3)}${ordinal.toString(36)}`;
      if (this.#clientIds.has(id)) continue;
      this.#clientIds.add(id);
      return id;
    }
  }
}
