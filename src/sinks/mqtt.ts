import { DeliveryError, defineSink } from "../component/definition.js";
import { flag, group, integer, optional } from "../component/params.js";
import { checkConnection, connectionParams, targetOf, usesBroker } from "../net/mqtt/params.js";
import { ConnectionPool, type Lease } from "../net/mqtt/pool.js";
import type { Qos } from "../net/mqtt/session.js";
import { topicName } from "../net/mqtt/topic.js";

export const mqtt = defineSink({
  summary: "Publishes each message to an MQTT broker.",
  params: group("The broker and the topic.", {
    ...connectionParams,
    topic: optional(topicName("Where to publish. Without it, `siphon/` and the name of the pipeline.")),
    qos: integer("With 0 the broker confirms nothing, so a message can be lost when the connection drops.", {
      default: 1,
      minimum: 0,
      maximum: 2,
    }),
    retained: flag("Has the broker keep the last message for later subscribers."),
  }),
  example: "type: mqtt\nparams: { url: homeassistant.local, topic: home/readings }",
  usesBroker,
  check: checkConnection,
  delivery: () => ({ batch: 256 }),

  create(params, context) {
    const target = targetOf(params, context.broker);
    let lease: Lease | undefined;
    return {
      start() {
        lease = context
          .shared(ConnectionPool)
          .lease(target, { report: context.report, connected: () => context.wake() });
      },
      async write(batch, signal) {
        if (!lease) throw new DeliveryError("unreachable", "not started yet");
        const session = await lease.connection.ready(signal);
        const publications = batch.map(({ key, pipeline, text }) => ({
          key,
          topic: params.topic ?? `siphon/${pipeline}`,
          payload: text,
          qos: params.qos as Qos,
          retain: params.retained,
        }));
        return session.publish(publications, signal);
      },
      stop: () => lease?.release(),
    };
  },
});
