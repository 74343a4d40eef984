import { sameBroker } from "../../net/mqtt/params.js";
import { type Order, Subscriber } from "./subscriber.js";

/** Every running `mqtt` collector. A changed one takes over its predecessor's subscriber, and so never evicts it. */
export class Subscribers {
  readonly #all = new Set<Subscriber>();

  place(order: Order): void {
    const namesakes = [...this.#all].filter((subscriber) => subscriber.order.clientId === order.clientId);
    const inherited =
      namesakes.find((subscriber) => sameBroker(subscriber.order.target, order.target)) ??
      // Another address may be another name of the same broker.
      namesakes.find((subscriber) => subscriber.order.context.name === order.context.name);
    if (inherited) inherited.follow(order);
    else this.#all.add(new Subscriber(order));
  }

  /** Does nothing if a successor has taken over. */
  async cancel(order: Order, reason: "reload" | "shutdown"): Promise<void> {
    const subscriber = [...this.#all].find((candidate) => candidate.order === order);
    if (!subscriber) return;
    this.#all.delete(subscriber);
    await subscriber.stop(reason);
  }

  /** Each was stopped with its collector. */
  async close(): Promise<void> {}
}
