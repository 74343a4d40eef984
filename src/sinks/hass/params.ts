import { type Static, Type } from "@sinclair/typebox";
import { parseDuration } from "../../component/duration.js";
import {
  anything,
  choice,
  converted,
  group,
  integer,
  list,
  map,
  number,
  optional,
  text,
} from "../../component/params.js";
import { LangError } from "../../lang/error.js";
import { connectionParams } from "../../net/mqtt/params.js";
import { topicName } from "../../net/mqtt/topic.js";
import { componentNames } from "./components.js";
import { STATE_CLASSES } from "./device-classes.js";

/** The nearest id that Home Assistant accepts: `Küche 2.5` gives `kuche_2_5`. Empty if no letter or digit is left. */
export function legalId(typed: string): string {
  const unaccented = typed.toLowerCase().replaceAll("ß", "ss").normalize("NFKD").replace(/\p{M}/gu, "");
  return unaccented.replace(/[^a-z\d-]+/g, "_").replace(/^_|_$/g, "");
}

function id(description: string) {
  return converted(description, "id", (typed) => {
    const offset = typed.search(/[^\w-]/);
    if (offset < 0) return typed;
    const hint = `try "${legalId(typed) || "sensor_1"}"`;
    throw new LangError("Home Assistant takes only a-z, A-Z, 0-9, _ and - in an id", offset, hint);
  });
}

/** A duration, which Home Assistant takes in whole seconds. */
function seconds(description: string) {
  return optional(converted(description, "duration", (typed) => Math.ceil(parseDuration(typed) / 1000)));
}

const device = group("The device to show it under. Without it, Siphon ETL Engine.", {
  name: text("The device's name, with which the names of its entities begin."),
  identifiers: optional(list(text("What tells this device from others. Without it, one is made from the name."))),
  manufacturer: optional(text("Who made the device.")),
  model: optional(text("The device's model.")),
  sw_version: optional(text("The version of its software.")),
  hw_version: optional(text("The version of its hardware.")),
  serial_number: optional(text("Its serial number.")),
  suggested_area: optional(text("The area to put a new device in.")),
  via_device: optional(text("An identifier of the device through which this one is reached.")),
  configuration_url: optional(text("A link for the device's page.")),
});

export const hassParams = group("The broker, and the entity or trigger that Home Assistant is to show.", {
  ...connectionParams,
  object_id: id("Names the topics and the unique id, `siphon_<object_id>`."),
  component: choice("What it is in Home Assistant.", componentNames, { default: "sensor" }),
  discovery_prefix: topicName("The discovery prefix set in Home Assistant.", { default: "homeassistant" }),
  node_id: optional(id("A further level in the topics, before `object_id`.")),
  name: optional(text("The entity's name. Without it, `Siphon` and `object_id` in title case.")),
  device_class: optional(text("The kind of value.", { examples: ["temperature", "power", "energy"] })),
  state_class: optional(choice("How statistics are kept.", STATE_CLASSES)),
  unit_of_measurement: optional(text("The unit, in Home Assistant's spelling.", { examples: ["°C", "kWh"] })),
  value_template: optional(
    text("A Jinja template with which Home Assistant reads each message.", { examples: ["{{ value_json.count }}"] }),
  ),
  icon: optional(text("The entity's icon.", { examples: ["mdi:watch"] })),
  entity_category: optional(choice("Lists it apart from the device's main entities.", ["config", "diagnostic"])),
  suggested_display_precision: optional(integer("The decimals that a sensor shows.", { minimum: 0 })),
  expire_after: seconds("A sensor or binary_sensor becomes unavailable when it gets no message for this long."),
  off_delay: seconds("A binary_sensor turns off by itself after this long."),
  options: optional(list(text("The states of a select, or of a sensor that has a fixed set."))),
  event_types: optional(list(text("The types that an event can have."))),
  min: optional(number("A number's lowest value, or a text's least length. Without it, 0.")),
  max: optional(number("A number's highest value, or a text's greatest length. Without it, 100 and 255.")),
  step: optional(number("A number's step. Without it, 1.")),
  mode: optional(choice("How a number or a text is entered.", ["auto", "box", "slider", "text", "password"])),
  payload_on: optional(text("What stands for on, in states and commands. Without it, `ON`.")),
  payload_off: optional(text("What stands for off. Without it, `OFF`.")),
  payload_press: optional(text("What a button sends. Without it, `PRESS`.")),
  optimistic: optional(Type.Boolean({ description: "Shows a command as the new state at once, without a message." })),
  commands_to: optional(text("The name under which pipelines get what Home Assistant sends, in `$raw`.")),
  command_topic: optional(topicName("Where Home Assistant sends commands, in place of `…/set`.")),
  state_topic: optional(topicName("Where messages go, in place of the topic beside the discovery topic.")),
  availability_topic: optional(topicName("Where `online` and `offline` go. Costs a connection of its own.")),
  trigger_type: optional(text("A trigger's type. Without it, `button_short_press`.")),
  subtype: optional(text("A trigger's subtype. Without it, `object_id`.", { examples: ["button_1"] })),
  payload: optional(text("A trigger fires only on exactly this message. Without it, on every message.")),
  device: optional(device),
  discovery: optional(map("Further keys for the discovery message, which win over ours.", anything("Any value."))),
});

export type HassParams = Static<typeof hassParams>;
