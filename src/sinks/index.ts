import type { BusDefinition, SinkDefinition } from "../component/definition.js";
import { bus } from "./bus.js";
import { gotify } from "./gotify.js";
import { hass } from "./hass/index.js";
import { iotplotter } from "./iotplotter.js";
import { mqtt } from "./mqtt.js";
import { ntfy } from "./ntfy.js";
import { stdout } from "./stdout.js";
import { windy } from "./windy/index.js";

/** Each key is a `type:` under `sinks`. */
export const sinkTypes: Record<string, SinkDefinition | BusDefinition> = {
  bus,
  gotify,
  hass,
  iotplotter,
  mqtt,
  ntfy,
  stdout,
  windy,
};
