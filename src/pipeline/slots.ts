// The names under which a pipeline's memory is stored. They are part of the data folder's format.
// Keys are written as JSON text, which has no control characters.

export const STATE_PREFIX = "state:";

export function stateSlot(key: string): string {
  return STATE_PREFIX + JSON.stringify(key);
}

/** The last message of an output with `on_change`. */
export function sentSlot(output: string, key: string): string {
  return `sent:${JSON.stringify([output, key])}`;
}
