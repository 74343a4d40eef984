import type { IPublishPacket, MqttClient } from "mqtt";
import type { Incoming } from "../../component/event.js";
import type { Backlog } from "./backlog.js";

/** On an error from its handler, mqtt.js goes on to the next packet and sends no PUBACK. */
const NOT_YET = new Error("acknowledged after the commit");
const PING_EVERY = 5000;
/** The type and length of a PUBACK that has only its message id, in MQTT 3.1.1 and 5. */
const PUBACK = 0x4002_0000;

/** What was taken and not acknowledged, by message id. A resumed session has the broker send these again. */
export type Unacknowledged = Map<number, IPublishPacket>;

export function isSameMessage(one: IPublishPacket, other: IPublishPacket | undefined): boolean {
  return one.topic === other?.topic && (one.payload as Buffer).equals(other.payload as Buffer);
}

/** Takes one connection's messages as fast as the backlog has room, and acknowledges them when they are stored. */
export class Reception {
  #acknowledgements: number[] = [];
  #heard = false;
  #resume: (() => void) | undefined;
  #isOver = false;
  #expectsRepeats = true;

  constructor(
    private readonly client: MqttClient,
    private readonly backlog: Backlog,
    private readonly eventsOf: (packet: IPublishPacket) => Incoming[],
    private readonly unacknowledged: Unacknowledged | undefined,
  ) {
    client.handleMessage = (packet, done) => this.#take(packet, () => done(packet.qos === 1 ? NOT_YET : undefined));
    const pings = setInterval(() => this.#keepAlive(), PING_EVERY);
    client.once("close", () => {
      clearInterval(pings);
      this.finish();
    });
  }

  /** Call it before a goodbye. What still comes in is taken whether or not there is room, and is not acknowledged. */
  finish(): void {
    this.#flush();
    this.#isOver = true;
    this.#readOn();
  }

  #take(packet: IPublishPacket, next: () => void): void {
    const id = packet.qos === 1 ? packet.messageId : undefined;
    if (id !== undefined && !packet.dup) this.#endRepeats();
    const isRepeat = id !== undefined && packet.dup && isSameMessage(packet, this.unacknowledged?.get(id));
    const events = isRepeat ? [] : this.eventsOf(packet);
    if (id !== undefined) this.unacknowledged?.set(id, packet);
    this.#heard = true;
    this.backlog.add({
      events,
      bytes: packet.length ?? packet.payload.length,
      acknowledge: id === undefined ? undefined : () => this.#acknowledge(id),
    });
    if (this.#isOver || !this.backlog.isFull) next();
    else {
      this.#resume = next;
      void this.backlog.room().then(() => this.#readOn());
    }
  }

  /** Repeats come first. What has not come by now never will, or not so that it can be recognised. */
  #endRepeats(): void {
    if (this.#expectsRepeats) this.unacknowledged?.clear();
    this.#expectsRepeats = false;
  }

  #readOn(): void {
    const resume = this.#resume;
    this.#resume = undefined;
    resume?.();
  }

  #acknowledge(id: number): void {
    if (this.#acknowledgements.push(id) === 1) queueMicrotask(() => this.#flush());
  }

  /** One write for a whole commit. */
  #flush(): void {
    const ids = this.#acknowledgements.splice(0);
    if (ids.length === 0 || this.#isOver || !this.client.stream.writable) return;
    const packets = Buffer.allocUnsafe(4 * ids.length);
    for (const [index, id] of ids.entries()) {
      packets.writeUInt32BE(PUBACK + id, 4 * index);
      this.unacknowledged?.delete(id);
    }
    this.client.stream.write(packets);
  }

  /** The answer to a ping queues behind unread messages, so while those come or wait, they are the sign of life. */
  #keepAlive(): void {
    if (this.#isOver || !(this.#heard || this.#resume)) return;
    this.#heard = false;
    this.client.reschedulePing(true);
    this.client.sendPing();
  }
}
