// The browser app's files.

import { hash, randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { packageFile } from "../../package-files.js";

const FOLDER = packageFile("dist/editor/");

export const ASSETS = new Map([
  ["/app.js", "text/javascript; charset=utf-8"],
  ["/app.css", "text/css; charset=utf-8"],
]);

export function policyWith(nonce?: string): string {
  const own =
    nonce && `script-src 'self'; style-src 'self' 'nonce-${nonce}'; connect-src 'self'; img-src 'self' data:; `;
  // Home Assistant shows the editor in a frame of its own origin.
  return `default-src 'none'; ${own ?? ""}form-action 'self'; frame-ancestors 'self'; base-uri 'none'`;
}

/** `slots` fill the page's `{{name}}` marks. They are never a caller's text. */
export async function sendPage(
  response: ServerResponse,
  status: number,
  name: "index" | "login",
  slots: Record<string, string> = {},
): Promise<void> {
  const nonce = randomBytes(16).toString("hex");
  const values: Record<string, string> = { ...slots, nonce };
  const page = await readFile(new URL(`${name}.html`, FOLDER), "utf8");
  response
    .writeHead(status, { "content-type": "text/html; charset=utf-8", "content-security-policy": policyWith(nonce) })
    .end(page.replace(/\{\{(\w+)\}\}/g, (_, slot: string) => values[slot] ?? ""));
}

export async function sendAsset(request: IncomingMessage, response: ServerResponse, path: string): Promise<void> {
  const bytes = await readFile(new URL(`.${path}`, FOLDER));
  const etag = `W/"${hash("sha1", bytes)}"`;
  const headers = {
    "content-type": ASSETS.get(path),
    "cache-control": "private, no-cache",
    vary: "accept-encoding",
    etag,
  };
  const { "if-none-match": known = "", "accept-encoding": accepted = "" } = request.headers;
  if (known === etag) response.writeHead(304, headers).end();
  else if (!/\bgzip *(,|$)/.test(accepted)) response.writeHead(200, headers).end(bytes);
  else response.writeHead(200, { ...headers, "content-encoding": "gzip" }).end(await promisify(gzip)(bytes));
}
