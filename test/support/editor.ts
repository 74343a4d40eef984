import { readFileSync } from "node:fs";
import { join } from "node:path";
import { startFlow } from "./flow.ts";
import { freePort } from "./ports.ts";
import { exchange } from "./webhook.ts";

export const TOKENS = { SIPHON_EDITOR_TOKEN: "editor-token-for-tests", SIPHON_READ_TOKEN: "read-token-for-tests" };
export const bearer = (token) => ({ authorization: `Bearer ${token}` });

/** Calls a route such as "GET /api/status", with the editor's token unless `headers` are given. */
export async function callEditor(port, route, { body, headers = bearer(TOKENS.SIPHON_EDITOR_TOKEN), ...options } = {}) {
  const [method, path] = route.split(" ");
  const raw = body === undefined || typeof body === "string" || Buffer.isBuffer(body);
  const response = await exchange(port, path, { method, headers, body: raw ? body : JSON.stringify(body), ...options });
  return { ...response, json: response.headers["content-type"] === "application/json" && JSON.parse(response.text) };
}

/** As `startFlow`, with the editor on `editorPort`. */
export async function startEditor(rest, { env, ...options } = {}) {
  const editorPort = await freePort();
  const flow = await startFlow(rest, { ...options, env: { ...TOKENS, SIPHON_EDITOR_PORT: editorPort, ...env } });
  return Object.assign(flow, {
    editorPort,
    call: (route, request) => callEditor(editorPort, route, request),
    text: () => readFileSync(join(flow.folder, "config.yaml"), "utf8"),
  });
}
