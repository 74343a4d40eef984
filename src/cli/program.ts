import { UserError } from "../config/user-error.js";
import { StoreError } from "../store/port.js";

/** A reader that has gone away must not end a daemon. The stdout sink hears of it through its own writes. */
function outliveReaders(): void {
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
}

/** Runs a whole program. A user's mistake ends it with a message and exit 1, and without a stack trace. */
export async function runProgram(program: () => Promise<unknown>): Promise<void> {
  outliveReaders();
  try {
    await program();
  } catch (error) {
    if (!(error instanceof UserError || error instanceof StoreError)) throw error;
    process.stderr.write(`${error.message}\n`, () => process.exit(1));
  }
}
