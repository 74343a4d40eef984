// What an operator does with dead letters. Any number is worked off in short transactions, between new events.
import type { DeadLetter, DeadLetters, Selection } from "../port.js";
import type { Commits } from "./commits.js";
import type { DeadRow, DeadTable } from "./dead.js";

const ROWS_AT_ONCE = 200;
const MILLIS_AT_ONCE = 20;

type Afterwards = () => void;

export function deadLetters(
  table: DeadTable,
  commits: Commits,
  replay: (letter: DeadLetter, now: number, to: string | undefined) => Afterwards,
): DeadLetters {
  async function each(
    selection: Selection,
    act: (row: DeadRow, now: number) => Afterwards | undefined,
  ): Promise<number> {
    // Leaves out the letters that come meanwhile, among them those that fail again.
    const bounded = { ...selection, before: (table.select("newestFirst", selection, 1)[0]?.id ?? 0) + 1 };
    let [count, after] = [0, 0];
    for (;;) {
      const done = await commits.add((now) => {
        const started = performance.now();
        const acted: { id: number; afterwards: Afterwards | undefined }[] = [];
        for (const row of table.select("oldestFirst", bounded, ROWS_AT_ONCE, after)) {
          acted.push({ id: row.id, afterwards: act(row, now) });
          if (performance.now() - started > MILLIS_AT_ONCE) break;
        }
        return acted;
      });
      if (done.length === 0) return count;
      for (const { id, afterwards } of done) {
        afterwards?.();
        [count, after] = [count + 1, id];
      }
    }
  }

  return {
    list: async (selection, limit, bodyLimit) =>
      table.select("newestFirst", selection, limit).map((row) => table.read(row, bodyLimit)),
    replay: (selection, to) =>
      each(selection, (row, now) => {
        const letter = table.read(row);
        table.remove(row);
        return replay(letter, now, to);
      }),
    drop: (selection) => each(selection, (row) => void table.remove(row)),
  };
}
