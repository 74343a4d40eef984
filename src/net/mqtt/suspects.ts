const STRIKES = 3;
/** Keys of messages that expired are never cleared one by one. */
const MOST_KEYS = 4096;

/**
 * Finds a message that makes the broker hang up. Whatever was unacknowledged at a hang-up is a suspect, and is next
 * sent alone; only a hang-up on a message that was alone counts against it.
 */
export class Suspects {
  readonly #strikes = new Map<string, number>();

  has(key: string): boolean {
    return this.#strikes.size > 0 && this.#strikes.has(key);
  }

  add(key: string): void {
    if (this.#strikes.size >= MOST_KEYS) this.#strikes.clear();
    if (!this.#strikes.has(key)) this.#strikes.set(key, 0);
  }

  strike(key: string): void {
    this.#strikes.set(key, (this.#strikes.get(key) ?? 0) + 1);
  }

  isGuilty(key: string): boolean {
    return (this.#strikes.get(key) ?? 0) >= STRIKES;
  }

  clear(key: string): void {
    if (this.#strikes.size > 0) this.#strikes.delete(key);
  }
}
