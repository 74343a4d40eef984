import type { State } from "../pipeline/effects.js";
import { keysIn, stateSlot } from "../pipeline/slots.js";
import { ApiError, type Daemon, liveIn, numberIn, type Routes } from "./route.js";
import { jsonOf, showText } from "./show.js";

const USUAL_PAGE = 100;
const LARGEST_PAGE = 1000;
const LONGEST_STATE = 64 * 1024;

export interface ShownState {
  /** The number of keys that have a state. */
  total: number;
  /** `key` is empty for a pipeline without one. `state` is JSON. */
  states: { key: string; state: string; truncated?: true }[];
}

function pipelineIn(query: URLSearchParams): string {
  const pipeline = query.get("pipeline");
  if (pipeline === null) throw new ApiError(400, "say which pipeline");
  return pipeline;
}

export function showState({ engine }: Daemon, query: URLSearchParams): Promise<ShownState> {
  liveIn(engine);
  const [pipeline, only] = [pipelineIn(query), query.get("key")];
  const limit = Math.min(numberIn(query, "limit") ?? USUAL_PAGE, LARGEST_PAGE);
  return engine.store.readState((reader): ShownState => {
    const keys = keysIn(reader.slots(pipeline));
    const page = keys.filter((key) => key === (only ?? key)).slice(0, limit);
    const states = page.map((key) => {
      const { vars, topics } = reader.get(pipeline, stateSlot(key)) as State;
      const { payload, truncated } = showText(jsonOf({ ...vars, ...topics }), engine.reports.mask, LONGEST_STATE);
      return { key, state: payload, truncated };
    });
    return { total: keys.length, states };
  });
}

export const stateRoutes: Routes = {
  "GET /api/state": (exchange) => showState(exchange, exchange.query),

  async "POST /api/state/reset"({ engine, query }) {
    const [pipeline, key] = [pipelineIn(query), query.get("key")];
    await engine.store.resetState(pipeline, key === null ? undefined : stateSlot(key));
    engine.reports.daemon.info(`the state of pipeline ${pipeline} was reset${key === null ? "" : " for one key"}`);
    return { ok: true };
  },
};
