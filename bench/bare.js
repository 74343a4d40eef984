// The least that a durable bridge can do: node:http, a group commit to SQLite before the answer, and mqtt.js.
// It has no dedupe, limits, retries or config.
import { createServer } from "node:http";
import { DatabaseSync } from "@photostructure/sqlite";
import mqtt from "mqtt";

const [port, broker, token] = process.argv.slice(2);
const database = new DatabaseSync("bare.db");
database.exec(
  "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE outbox (id INTEGER PRIMARY KEY, text)",
);
const insert = database.prepare("INSERT INTO outbox (text) VALUES (?)");
const remove = database.prepare("DELETE FROM outbox WHERE id <= ?");
const client = await mqtt.connectAsync(`mqtt://127.0.0.1:${broker}`, { writeCache: false });
client.stream.setNoDelay(true);
let waiting = [];
let delivered = 0;

function commit() {
  const group = waiting;
  waiting = [];
  database.exec("BEGIN");
  remove.run(delivered);
  const ids = group.map(({ text }) => insert.run(text).lastInsertRowid);
  database.exec("COMMIT");
  client.stream.cork();
  for (const [index, { text }] of group.entries())
    client.publish("out", text, { qos: 1 }, () => (delivered = ids[index]));
  client.stream.uncork();
  for (const { response } of group) response.end('{"ok":true}');
}

createServer((request, response) => {
  if (request.headers.authorization !== `Bearer ${token}`) return response.writeHead(401).end();
  let body = "";
  request.on("data", (chunk) => (body += chunk));
  request.on("end", () => {
    const { id, c } = JSON.parse(body);
    if (waiting.push({ response, text: JSON.stringify({ id, f: (c * 9) / 5 + 32 }) }) === 1) setImmediate(commit);
  });
}).listen(Number(port), "127.0.0.1");
