// Debian's InfluxDB 1 on free loopback ports, with its data in a folder of its own.
import { existsSync } from "node:fs";
import { parseJson } from "../../src/lang/json.ts";
import { eventually, folderWith, launch } from "./daemon.ts";
import { freePort } from "./ports.ts";

const PROGRAM = "/usr/bin/influxd";
export const PASSWORD = "s3cret/pass";
const LARGEST_BODY = 100_000;

// Debian's build and InfluxData's have different switches for usage reports.
const configOf = (port, backupPort) => `
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:${backupPort}"
[meta]
dir = "meta"
[data]
dir = "data"
wal-dir = "wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:${port}"
auth-enabled = true
log-enabled = false
max-body-size = ${LARGEST_BODY}
`;

/** Its admin is `owner`, with PASSWORD. It answers 413 to a body past 100 kB. */
export async function startInfluxdb() {
  if (!existsSync(PROGRAM)) throw new Error(`${PROGRAM} is missing: install Debian's package influxdb`);
  const port = await freePort();
  const folder = folderWith({ "influxdb.conf": configOf(port, await freePort()) });
  let program = null;
  const server = {
    url: `http://owner:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}`,
    /** Each point as an object, with its `time` in nanoseconds. */
    async query(q, db = "") {
      const body = new URLSearchParams({ q, db, epoch: "ns", u: "owner", p: PASSWORD });
      const response = await fetch(`http://127.0.0.1:${port}/query?${body}`, { method: "POST" });
      const { error, results = [{ error }] } = parseJson(await response.text());
      if (results[0].error) throw new Error(results[0].error);
      return (results[0].series ?? []).flatMap(({ name, columns, values = [] }) =>
        values.map((cells) => ({
          $name: name,
          ...Object.fromEntries(columns.map((column, at) => [column, cells[at]]).filter(([, cell]) => cell !== null)),
        })),
      );
    },
    async start() {
      program = launch(PROGRAM, ["run", "-config", "influxdb.conf"], { cwd: folder, env: { HOME: folder } });
      await Promise.race([
        eventually(() => fetch(`http://127.0.0.1:${port}/ping`), 60_000),
        program.exited.then(() => Promise.reject(new Error(`InfluxDB did not start:\n${program.stderr}`))),
      ]);
    },
    crash: () => program.stop("SIGKILL"),
  };
  await server.start();
  await server.query(`CREATE USER owner WITH PASSWORD '${PASSWORD}' WITH ALL PRIVILEGES`);
  return server;
}
