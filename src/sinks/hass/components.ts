// What differs between Home Assistant's components. Everything else about the sink is derived from this table.

export type Config = Record<string, unknown>;

export interface Component {
  /** Has a name, a unique id and availability. A device trigger has none of them. */
  entity: boolean;
  /** The discovery key that names the topic of our messages, and that topic's last level. */
  topic: { key: string; level: string };
  /** Its messages are happenings, not states: never retained or replayed, and soon too old to send. */
  momentary: boolean;
  /** The params that it takes beyond the common ones, each with its discovery key. */
  keys: Record<string, string>;
  /** Discovery keys that it needs, where params do not give them. */
  defaults?(objectId: string): Config;
  /** What Home Assistant allows only once, in words. */
  identity(config: Config): string;
  /** Turns a message into what Home Assistant can read. Not used when a `value_template` reads the message. */
  adapt?(text: string, config: Config, warn: (message: string) => void): string;
}

const UNKNOWN = "None";
const LONGEST_STATE = 255;
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

function isNumeric(config: Config): boolean {
  const marks = [config.unit_of_measurement, config.state_class, config.suggested_display_precision];
  if (marks.some((mark) => mark != null)) return true;
  return config.device_class != null && !["date", "timestamp", "enum"].includes(String(config.device_class));
}

function sensorState(text: string, config: Config, warn: (message: string) => void): string {
  if (text === "null" || text === UNKNOWN) return UNKNOWN;
  if (!isNumeric(config)) {
    if (text.length > LONGEST_STATE && [...text].length > LONGEST_STATE) {
      warn(`Home Assistant shows a state of more than ${LONGEST_STATE} characters as unknown`);
    }
    return text;
  }
  const bare = text.trim().replace(/^"(.*)"$/, "$1");
  if (DECIMAL.test(bare) && Number.isFinite(Number(bare))) return bare;
  const hint = bare.startsWith("{") ? "; send one value, or pick one with value_template" : "";
  if (bare) warn(`this sensor takes numbers, so ${JSON.stringify(text.slice(0, 40))} is sent as unknown${hint}`);
  return UNKNOWN;
}

const table = {
  sensor: {
    entity: true,
    topic: { key: "state_topic", level: "state" },
    momentary: false,
    keys: { device_class: "device_class", state_class: "state_class", unit_of_measurement: "unit_of_measurement" },
    identity: (config) => `the sensor ${config.unique_id}`,
    adapt: sensorState,
  },
  device_automation: {
    entity: false,
    topic: { key: "topic", level: "action" },
    momentary: true,
    keys: { trigger_type: "type", subtype: "subtype", payload: "payload" },
    defaults: (objectId) => ({ automation_type: "trigger", type: "button_short_press", subtype: objectId }),
    identity: ({ type, subtype, device }) =>
      `the trigger ${type} ${subtype} of the device ${(device as Config | undefined)?.identifiers}`,
  },
} satisfies Record<string, Component>;

export const components: Record<keyof typeof table, Component> = table;
export const componentNames = Object.keys(table) as (keyof typeof table)[];
