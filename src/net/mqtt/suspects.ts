const STRIKES = 3;
/** Milliseconds. The first outlasts the pause before a new connection, so that other messages get their turn on it. */
const BAN = { first: 4000, longest: 60_000 };
/** Keys of messages that expired or died are never cleared one by one. */
const MOST_KEYS = 4096;

interface Charge {
  strikes: number;
  ban?: { length: number; until: number; reason: string };
}

/**
 * Keeps a message that makes the broker hang up from stopping all the others. Whatever was unacknowledged at a hang-up
 * is a suspect, and is next sent alone; only a hang-up on a message that was alone counts against it.
 */
export class Suspects {
  readonly #charges = new Map<string, Charge>();

  has(key: string): boolean {
    return this.#charges.size > 0 && this.#charges.has(key);
  }

  add(key: string): Charge {
    if (this.#charges.size >= MOST_KEYS) this.#charges.clear();
    const charge = this.#charges.get(key) ?? { strikes: 0 };
    this.#charges.set(key, charge);
    return charge;
  }

  strike(key: string): void {
    this.add(key).strikes++;
  }

  isGuilty(key: string): boolean {
    return (this.#charges.get(key)?.strikes ?? 0) >= STRIKES;
  }

  /** For one that the broker refused and then hung up on, as Debian 12's Mosquitto does. Each ban is longer. */
  ban(key: string, reason: string): void {
    const charge = this.add(key);
    const length = Math.min(charge.ban ? charge.ban.length * 2 : BAN.first, BAN.longest);
    charge.ban = { length, until: performance.now() + length, reason };
  }

  /** Why it must not be sent just now, if so. */
  banOn(key: string): string | undefined {
    const ban = this.#charges.get(key)?.ban;
    return ban && ban.until > performance.now() ? ban.reason : undefined;
  }

  clear(key: string): void {
    if (this.#charges.size > 0) this.#charges.delete(key);
  }
}
