// The names under which a pipeline's memory is stored. They are part of the data folder's format.
// Keys are written as JSON text, which has no control characters.

const STATE_PREFIX = "state:";

export function stateSlot(key: string): string {
  return STATE_PREFIX + JSON.stringify(key);
}

/** The last message of an output with `on_change`. */
export function sentSlot(output: string, key: string): string {
  return `sent:${JSON.stringify([output, key])}`;
}

/** The keys that have a state, among a pipeline's slots. */
export function keysIn(slots: string[]): string[] {
  return slots
    .filter((slot) => slot.startsWith(STATE_PREFIX))
    .map((slot) => JSON.parse(slot.slice(STATE_PREFIX.length)));
}

/** The event of a topic that waits for the next tick, or nil. */
export function heldSlot(topic: string): string {
  return `held:${JSON.stringify(topic)}`;
}
