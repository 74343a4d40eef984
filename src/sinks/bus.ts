import { defineBus } from "../component/definition.js";
import { group, text } from "../component/params.js";

export const bus = defineBus({
  summary: "Publishes each message to other pipelines, in the same transaction as the event that caused it.",
  params: group("Where to publish.", { topic: text("The name that other pipelines list under `topics`.") }),
  example: "type: bus\nparams: { topic: readings }",
  forwardsTo: ({ topic }) => topic,
});
