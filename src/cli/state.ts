import type { ShownState } from "../admin/state.js";
import { ask, type ClientOptions, print } from "./client.js";

interface Options extends ClientOptions {
  key?: string;
  reset?: boolean;
}

export async function state(pipeline: string, options: Options): Promise<void> {
  const query = { pipeline, key: options.key };
  if (options.reset) return print(options, await ask(options, "POST /api/state/reset", query), () => ["reset"]);
  print(options, await ask<ShownState>(options, "GET /api/state", query), ({ total, states }) => [
    ...states.map(({ key, state }) => (key ? `${key}: ${state}` : state)),
    ...(states.length === 0 ? ["no state"] : total > states.length ? [`${states.length} of ${total} keys`] : []),
  ]);
}
