import type { Socket } from "node:net";

const CONNECT = 0x10;
/** No CONNECT is shorter, and each has its protocol level within this many bytes. */
const HEAD = 14;
const SLOW_CLIENT = 10_000;

function levelIn(head: Buffer): number | "other" {
  const name = head[0] === CONNECT && /MQTT|MQIsdp/.exec(head.toString("latin1", 0, HEAD));
  // A bridge sets the highest bit.
  return name ? (head[name.index + name[0].length] ?? 0) & 0x7f : "other";
}

/** The version that a new client asks for; nothing if it goes or stays silent. Leaves the socket paused and unread. */
export function protocolLevelOf(socket: Socket): Promise<number | "other" | undefined> {
  return new Promise((resolve) => {
    let head = Buffer.alloc(0);
    const read = (chunk: Buffer): void => {
      head = Buffer.concat([head, chunk]);
      if (head.length < HEAD) return;
      clearTimeout(patience);
      socket.pause().off("data", read).unshift(head);
      resolve(levelIn(head));
    };
    const patience = setTimeout(() => socket.destroy(), SLOW_CLIENT);
    socket.on("data", read).once("close", () => {
      clearTimeout(patience);
      resolve(undefined);
    });
  });
}
