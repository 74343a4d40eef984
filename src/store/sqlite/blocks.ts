// The messages that one commit gives a sink share a row, which costs little more than a row for one of them.
import { pack, unpack } from "../../lang/json.js";
import type { Fields } from "../../lang/value.js";
import type { Queued } from "../port.js";

/** A block that is settled in part is written again, so it is kept small. One larger message is a block of its own. */
const MOST_MESSAGES = 64;
const MOST_TEXT = 32 * 1024;

/** Part of the data folder's format. `vars` is packed. */
type Stored = [
  id: number,
  attempts: number,
  key: string,
  pipeline: string,
  time: number,
  replayed: number | null,
  vars: string | null,
  text: string,
];

export interface Block {
  /** That of its last message when it was made. */
  id: number;
  /** In bytes, as it is stored. */
  size: number;
  messages: Queued[];
}

export function encode(messages: Queued[]): string {
  return JSON.stringify(
    messages.map(
      ({ id, attempts, key, pipeline, time, replayed, vars, text }): Stored => [
        id,
        attempts,
        key,
        pipeline,
        time,
        replayed ?? null,
        vars ? pack(vars) : null,
        text,
      ],
    ),
  );
}

export function decode(sink: string, stored: string): Queued[] {
  return (JSON.parse(stored) as Stored[]).map(([id, attempts, key, pipeline, time, replayed, vars, text]) => ({
    id,
    attempts,
    key,
    sink,
    pipeline,
    time,
    replayed: replayed ?? undefined,
    text,
    vars: vars === null ? undefined : (unpack(vars) as Fields),
  }));
}

export function* inBlocks(messages: Queued[]): Iterable<Queued[]> {
  let [start, text] = [0, 0];
  for (const [index, { text: own, vars }] of messages.entries()) {
    // Variables can be of any size, and measuring them would mean packing them twice.
    text += own.length + (vars ? MOST_TEXT / 8 : 0);
    if (index > start && (index - start === MOST_MESSAGES || text > MOST_TEXT)) {
      yield messages.slice(start, index);
      [start, text] = [index, own.length];
    }
  }
  yield messages.slice(start);
}
