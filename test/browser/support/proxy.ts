import { once } from "node:events";
import { createServer, request } from "node:http";
import { onTestFinished } from "vitest";

/** Serves a port under a path prefix, and answers 502 while nothing is there. Gives its own port. */
export async function startProxy(port, prefix, { localAddress, strip } = {}) {
  const server = createServer((incoming, response) => {
    const { url, method, headers } = incoming;
    if (!url.startsWith(`${prefix}/`)) return response.writeHead(404).end();
    const path = url.slice(prefix.length);
    const onward = request({ host: "127.0.0.1", port, path, method, headers, localAddress, agent: false }, (answer) => {
      delete answer.headers[strip];
      answer.on("error", () => response.destroy()).pipe(response.writeHead(answer.statusCode, answer.headers));
    });
    onward.on("error", () => (response.headersSent ? response.destroy() : response.writeHead(502).end("Bad Gateway")));
    response.on("close", () => onward.destroy());
    incoming.pipe(onward);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return server.address().port;
}
