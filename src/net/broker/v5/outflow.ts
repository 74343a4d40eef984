import type { Socket } from "node:net";

/** Writes messages to a client in order, with no more unacknowledged than its Receive Maximum. */
export class Outflow {
  receiveMaximum = 65_535;
  readonly #unacknowledged = new Set<number>();
  readonly #held: { bytes: Buffer; messageId: number | undefined }[] = [];
  #waiting: (() => void) | undefined;

  constructor(private readonly socket: Socket) {
    socket.on("drain", () => this.#flush()).on("close", () => this.#flush());
  }

  /** Only an acknowledgement from the client can move it on. */
  get isHolding(): boolean {
    return this.#held.length > 0;
  }

  /** A message of QoS 0 has no id. */
  add(bytes: Buffer, messageId: number | undefined): void {
    this.#held.push({ bytes, messageId });
    this.#flush();
  }

  acknowledge(messageId: number): void {
    this.#unacknowledged.delete(messageId);
    this.#flush();
  }

  /** Calls back when the client has room for more, or is gone. One caller at a time. */
  whenClear(proceed: () => void): void {
    this.#waiting = proceed;
    this.#flush();
  }

  #flush(): void {
    if (!this.socket.writable) this.#held.length = 0;
    for (let next = this.#held[0]; next; next = this.#held[0]) {
      if (next.messageId !== undefined) {
        if (this.#unacknowledged.size >= this.receiveMaximum) return;
        this.#unacknowledged.add(next.messageId);
      }
      this.#held.shift();
      this.socket.write(next.bytes);
    }
    if (this.socket.writableNeedDrain) return;
    const proceed = this.#waiting;
    this.#waiting = undefined;
    proceed?.();
  }
}
