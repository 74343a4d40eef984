import type { CollectorDefinition } from "../component/definition.js";

/** Each key is a `type:` under `collectors`. */
export const collectorTypes: Record<string, CollectorDefinition> = {};
