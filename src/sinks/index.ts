import type { BusDefinition, SinkDefinition } from "../component/definition.js";
import { bus } from "./bus.js";
import { hass } from "./hass/index.js";
import { mqtt } from "./mqtt.js";
import { stdout } from "./stdout.js";

/** Each key is a `type:` under `sinks`. */
export const sinkTypes: Record<string, SinkDefinition | BusDefinition> = { bus, hass, mqtt, stdout };
