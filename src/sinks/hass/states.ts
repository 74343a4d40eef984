import type { WriteResults } from "../../component/definition.js";
import type { Publication } from "../../net/mqtt/session.js";

/** The newest state on one topic, as long as it is certain that nothing newer has reached the broker. */
export class LastState {
  #acknowledged: string | undefined;
  #writes = 0;

  get replayable(): string | undefined {
    return this.#writes === 0 ? this.#acknowledged : undefined;
  }

  /** Call it in the turn in which the write begins. */
  async follow(publications: readonly Publication[], write: Promise<WriteResults>): Promise<WriteResults> {
    this.#writes++;
    const results = await write;
    this.#writes--;
    // One that got no answer may have arrived all the same. It is tried again, and then is the newest.
    const last = results.findLastIndex((error) => !error || error.kind === "unreachable");
    if (last >= 0) this.#acknowledged = results[last] ? undefined : publications[last]?.payload;
    return results;
  }
}
