// Here because it waits a real minute.
import { expect, onTestFinished, test } from "vitest";
import { dial, head, startWebhooks } from "../support/webhook.ts";

test("a body that trickles in is cut off, whether it was admitted or refused", async () => {
  const { port } = await startWebhooks({ a: {} });
  const peers = ["/a", "/nowhere"].map((path) => dial(port, head(path, "Content-Length: 1000")));
  const drip = setInterval(() => peers.map(({ socket }) => socket.write("x")), 7000);
  onTestFinished(() => clearInterval(drip));
  const [admitted, refused] = await Promise.all(peers.map((peer) => peer.closed));
  expect(admitted).toMatch(/^HTTP\/1.1 408.*60 s/s);
  expect(refused.match(/HTTP\/1.1 \d+/g)).toEqual(["HTTP/1.1 404"]);
});
