// Home Assistant's REST and WebSocket APIs.
import { on } from "node:events";
import WebSocket from "ws";

async function request(url, options) {
  const response = await fetch(url, options);
  const text = await response.text();
  if (!response.ok) throw new Error(`${options.method} ${url}: ${response.status} ${text}`);
  return JSON.parse(text);
}

/** Each call has a connection of its own, so the client outlives a restart. */
function clientOf(url, token) {
  /** Gives a command's result, or with `until: "event"` the first event of a subscription. */
  async function ws(command, { until = "result" } = {}) {
    const socket = new WebSocket(`${url.replace("http", "ws")}/api/websocket`);
    try {
      for await (const [data] of on(socket, "message", { close: ["close"] })) {
        const message = JSON.parse(data);
        if (message.type === "auth_required") socket.send(JSON.stringify({ type: "auth", access_token: token }));
        else if (message.type === "auth_ok") socket.send(JSON.stringify({ id: 1, ...command }));
        else if (message.type === "auth_invalid" || message.error) throw new Error(`${command.type}: ${data}`);
        else if (message.type === until) return message[until];
      }
      throw new Error(`${command.type}: Home Assistant hung up`);
    } finally {
      socket.close();
    }
  }

  const headers = { authorization: `Bearer ${token}`, connection: "close" };
  const rest = (method, path, body) => request(url + path, { method, headers, body: JSON.stringify(body) });
  return { url, token, rest, ws };
}

/** Logs in as a browser does, and gives a client with a long-lived token, which is what users give to other programs. */
export async function logIn(port, credentials) {
  const url = `http://127.0.0.1:${port}`;
  const client_id = `${url}/`;
  const post = (path, body) => request(url + path, { method: "POST", body });
  const step = (path, fields) => post(`/auth/login_flow${path}`, JSON.stringify({ client_id, ...fields }));

  const { flow_id } = await step("", { handler: ["homeassistant", null], redirect_uri: client_id });
  const { result: code } = await step(`/${flow_id}`, credentials);
  const grant = await post("/auth/token", new URLSearchParams({ grant_type: "authorization_code", code, client_id }));
  const session = clientOf(url, grant.access_token);
  return clientOf(url, await session.ws({ type: "auth/long_lived_access_token", client_name: "tests", lifespan: 1 }));
}
