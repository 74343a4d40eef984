// An MQTT client that watches a broker, embedded or not. It is closed when the test ends.
import { randomUUID } from "node:crypto";
import mqtt from "mqtt";
import { onTestFinished } from "vitest";
import { eventually } from "./daemon.ts";

/** A bare mqtt.js client on loopback that does not reconnect. `onMessage` is in place before the first packet. */
export function connectTo(port, options = {}, onMessage = () => {}) {
  const client = mqtt.connect({ host: "127.0.0.1", port, reconnectPeriod: 0, ...options });
  client.stream.setNoDelay(true);
  onTestFinished(() => void client.end(true));
  return new Promise((resolve, reject) => {
    client.on("message", onMessage).on("error", reject);
    client.once("close", () => reject(new Error("the broker hung up")));
    client.once("connect", (connack) => resolve(Object.assign(client, { connack })));
  });
}

/** Connects, and subscribes at QoS 1 to `filters`: one, a list, or `[]`. `options` are those of mqtt.js. */
export async function subscribe(port, filters = "#", options = {}) {
  const messages = [];
  const client = await connectTo(port, options, (topic, payload, { retain, qos, properties }) =>
    messages.push({ topic, text: payload.toString(), retain, qos, properties }),
  );
  if (filters.length > 0) await client.subscribeAsync(filters, { qos: 1 });

  /** The payloads so far on a topic, or on those that match a regular expression. */
  const texts = (topic) =>
    messages.filter((seen) => (topic.test ? topic.test(seen.topic) : seen.topic === topic)).map(({ text }) => text);
  return {
    client,
    messages,
    texts,
    /** Gives `texts(topic)` once there are `count`. */
    waitFor: (topic, count = 1, timeout) =>
      eventually(() => {
        const found = texts(topic);
        if (found.length >= count) return found;
        const last = messages.slice(-20).map((seen) => `${seen.topic} ${seen.text.slice(0, 80)}`);
        throw new Error(`${found.length} of ${count} messages on ${topic}; the last on any topic:\n${last.join("\n")}`);
      }, timeout),
    publish: (topic, payload, extra = {}) => client.publishAsync(topic, payload, { qos: 1, ...extra }),
  };
}

/** All that the broker retains now, as a map of topics to payloads. */
export async function retainedOn(port, options = {}) {
  // Both brokers replay one SUBSCRIBE's filters in order, so a retained marker under the last filter ends the replay.
  const marker = `$end/${randomUUID()}`;
  const watcher = await subscribe(port, [], options);
  await watcher.publish(marker, "end", { retain: true });
  await watcher.client.subscribeAsync(["#", marker]);
  await watcher.waitFor(marker);
  await watcher.publish(marker, "", { retain: true });
  await watcher.client.endAsync();
  const kept = watcher.messages.filter(({ topic, retain }) => retain && !topic.startsWith("$"));
  return Object.fromEntries(kept.map(({ topic, text }) => [topic, text]));
}
