import type { CollectorDefinition } from "../component/definition.js";
import { webhook } from "./webhook/index.js";

/** Each key is a `type:` under `collectors`. */
export const collectorTypes: Record<string, CollectorDefinition> = { webhook };
