import { MEGABYTE } from "../../lang/limits.js";

const LEAST_ROOM = 32 * MEGABYTE;

export interface Share {
  /** Notes the memory that the body takes now, which may turn it or others away. */
  grow(bytes: number): void;
  release(): void;
}

/**
 * The daemon's memory for bodies whose signature cannot be checked until they are whole, and which anyone can send.
 * When it is full the oldest go, so that senders who stall cannot keep out one who is quick.
 */
export class UnverifiedBodies {
  /** Oldest first. */
  readonly #held = new Set<{ bytes: number; turnAway(): void }>();
  #total = 0;
  #room = LEAST_ROOM;

  /** There is always room for one body of `limit` bytes. */
  admit(limit: number, turnAway: () => void): Share {
    const body = { bytes: 0, turnAway };
    this.#room = Math.max(this.#room, limit);
    this.#held.add(body);
    return {
      grow: (bytes) => {
        if (!this.#held.has(body)) return;
        this.#total += bytes - body.bytes;
        body.bytes = bytes;
        this.#makeRoom();
      },
      release: () => {
        if (this.#held.delete(body)) this.#total -= body.bytes;
      },
    };
  }

  async close(): Promise<void> {
    this.#held.clear();
  }

  #makeRoom(): void {
    for (const body of this.#held) {
      if (this.#total <= this.#room) return;
      if (body.bytes === 0) continue;
      this.#held.delete(body);
      this.#total -= body.bytes;
      body.turnAway();
    }
  }
}
