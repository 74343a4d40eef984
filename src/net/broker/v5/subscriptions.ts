import type { AedesPublishPacket, Client, PublishPacket } from "aedes";
import type { ISubscription, QoS } from "mqtt-packet";
import { filterMatches } from "../../mqtt/topic.js";

/** With 2, a client that is at its Receive Maximum would wait for a PUBREL that is queued behind the next message. */
const HIGHEST_QOS = 1;
const RetainHandling = { always: 0, ifNew: 1 };
const RETAINED = {};

interface Subscription extends ISubscription {
  identifier: number | undefined;
  wantsRetained: boolean;
}

/** Aedes clears the retain flag before it forwards a message. It passes `properties` along, and never writes them. */
export function noteRetained(packet: PublishPacket): PublishPacket {
  if (packet.retain) packet.properties = RETAINED;
  return packet;
}

/** One session's subscriptions, with all that 3.1.1 leaves out of them. */
export class Subscriptions {
  /** Apart, because Home Assistant has thousands of the first kind. */
  readonly #exact = new Map<string, Subscription>();
  readonly #wildcards = new Map<string, Subscription>();

  /** Gives what to ask Aedes for. */
  add(asked: ISubscription, identifier: number | undefined): ISubscription {
    const { topic, rh } = asked;
    const table = this.#tableFor(topic);
    const wantsRetained = rh === RetainHandling.always || (rh === RetainHandling.ifNew && !table.has(topic));
    const qos = Math.min(asked.qos, HIGHEST_QOS) as QoS;
    table.set(topic, { ...asked, qos, identifier, wantsRetained });
    return { topic, qos };
  }

  /** Those that a client has sent right behind its CONNECT are newer, and stay. */
  inherit(earlier: Subscriptions): void {
    for (const [filter, subscription] of [...earlier.#exact, ...earlier.#wildcards]) {
      const table = this.#tableFor(filter);
      if (!table.has(filter)) table.set(filter, subscription);
    }
  }

  /** False if there was none. */
  remove(filter: string): boolean {
    return this.#tableFor(filter).delete(filter);
  }

  /** Aedes sends one copy however many filters match, so that copy names them all. */
  identifiersFor(topic: string): number[] {
    return [...new Set(this.#matching(topic).flatMap(({ identifier }) => identifier ?? []))];
  }

  /** Applies the subscriptions' options to a client's own copy of a message. Null if none of them wants it. */
  tailor(packet: AedesPublishPacket & { clientId?: string }, client: Client): AedesPublishPacket | null {
    // Only what Aedes takes from its retained messages for a new subscription has no broker id.
    const isReplay = !packet.brokerId;
    const matching = this.#matching(packet.topic);
    const takers = matching.filter(({ wantsRetained, nl }) =>
      isReplay ? wantsRetained : !(nl && packet.clientId === client.id),
    );
    if (matching.length > 0 && takers.length === 0) return null;
    const granted = takers.length > 0 ? Math.max(...takers.map(({ qos }) => qos)) : HIGHEST_QOS;
    packet.qos = Math.min(packet.qos, granted) as QoS;
    // In a session that lasts, Aedes would never take a message with the flag off its queue.
    packet.retain = isReplay || (packet.properties === RETAINED && client.clean && takers.some(({ rap }) => rap));
    return packet;
  }

  #tableFor(filter: string): Map<string, Subscription> {
    return /[+#]/.test(filter) ? this.#wildcards : this.#exact;
  }

  #matching(topic: string): Subscription[] {
    const exact = this.#exact.get(topic);
    const found = exact ? [exact] : [];
    for (const [filter, subscription] of this.#wildcards) if (filterMatches(filter, topic)) found.push(subscription);
    return found;
  }
}
