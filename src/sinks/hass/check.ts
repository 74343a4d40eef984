// Home Assistant says nothing over MQTT about a config that it rejects, so mistakes must be found here.
import type { Place } from "../../component/params.js";
import { checkConnection } from "../../net/mqtt/params.js";
import { formatAddress } from "../../net/mqtt/url.js";
import { components } from "./components.js";
import { discoveryOf } from "./discovery.js";
import type { HassParams } from "./params.js";

/** Discovery keys that the sink must know to be true, each with the param that sets it. */
const RESERVED = {
  state_topic: "state_topic",
  topic: "state_topic",
  availability: "availability_topic",
  availability_topic: "availability_topic",
  payload_available: "availability_topic",
  payload_not_available: "availability_topic",
};

function checkKeys(params: HassParams, place: Place): void {
  const { keys } = components[params.component];
  for (const param of new Set(Object.values(components).flatMap((other) => Object.keys(other.keys)))) {
    if (param in keys || params[param as keyof HassParams] === undefined) continue;
    place.at(param).warn(`not used by the component ${params.component}`);
  }
  for (const [key, param] of Object.entries(RESERVED)) {
    if (params.discovery?.[key] === undefined) continue;
    place.at("discovery", key).error("the sink sets this key itself", `use the param ${param}`);
  }
}

export function checkHass(params: HassParams, place: Place): void {
  checkConnection(params, place);
  checkKeys(params, place);
  const component = components[params.component];
  const { configTopic, config, topic, availabilityTopic, birthTopics } = discoveryOf(params, "");
  if (availabilityTopic && [...birthTopics, configTopic, topic].includes(availabilityTopic)) {
    place.at("availability_topic").error("this topic has another use", "choose a topic of its own, or remove the key");
  }
  if ([...birthTopics, configTopic].includes(topic)) place.at("state_topic").error("this topic has another use");
  if (!component.entity && config.value_template && !config.payload) {
    place.at("value_template").warn("without payload, every message fires the trigger", "add the payload to match");
  }

  const broker = params.url ? formatAddress(params.url.address) : "the embedded broker";
  const hint = `give each its own ${component.entity ? "object_id" : "object_id and subtype"}`;
  place.at("object_id").claim(`${component.identity(config)} under ${params.discovery_prefix} on ${broker}`, hint);
  // An entity's usual unique id already stands for its topic, and one mistake should give one error.
  if (!component.entity || params.discovery?.unique_id !== undefined) {
    place.at("object_id").claim(`the topic ${configTopic} on ${broker}`, hint);
  }
}
