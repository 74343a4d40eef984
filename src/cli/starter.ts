import { readFileSync } from "node:fs";
import { packageFile } from "../package-files.js";

const STARTER = packageFile("configs/starter.yaml");

const EMBEDDED_BROKER = /^#.*\r?\nbroker:\r?\n.*/m;
const PARAMS_OF_HASS = /type: hass\s+params:/g;
const OUTSIDE_BROKER = `# The MQTT broker that Home Assistant uses. The add-on and the compose file set these variables.
x-broker: &broker
  url: %%MQTT_URL:-%%
  user: %%MQTT_USER:-%%
  pass: %%MQTT_PASS:-%%`;

/** The starter config: on the embedded broker, or on the one that MQTT_URL names. */
export function starter(outsideBroker = Boolean(process.env.MQTT_URL)): string {
  const text = readFileSync(STARTER, "utf8");
  return outsideBroker
    ? text.replace(EMBEDDED_BROKER, OUTSIDE_BROKER).replace(PARAMS_OF_HASS, "$&\n      <<: *broker")
    : text;
}
