// Debian's PostgreSQL on a free loopback port, with its data in a folder of its own.
import { execFileSync } from "node:child_process";
import { chmodSync, chownSync, copyFileSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { certificates } from "./certificates.ts";
import { eventually, folderWith, launch } from "./daemon.ts";
import { whenDone } from "./lifetime.ts";
import { freePort } from "./ports.ts";

const VERSIONS = "/usr/lib/postgresql";
export const PASSWORD = "p@ss/w0rd #1";

function programs() {
  const folders = existsSync(VERSIONS) ? readdirSync(VERSIONS).map((version) => join(VERSIONS, version, "bin")) : [];
  const found = folders.findLast((folder) => existsSync(join(folder, "initdb")));
  if (!found) throw new Error(`${VERSIONS} has no server: install Debian's package postgresql`);
  return found;
}

/** The server refuses to run as root. */
function account() {
  if (process.getuid() !== 0) return { uid: process.getuid(), gid: process.getgid() };
  const [uid, gid] = ["-u", "-g"].map((flag) => Number(execFileSync("id", [flag, "postgres"])));
  return { uid, gid };
}

/** It offers TLS under `certs` without demanding it. Its superuser is `owner`, with PASSWORD. */
export async function startPostgres() {
  const [bin, user, folder, port, certs] = [programs(), account(), folderWith(), await freePort(), certificates()];
  const files = ["password", "server.crt", "server.key"].map((name) => join(folder, name));
  const [passwordFile, cert, key] = files;
  writeFileSync(passwordFile, PASSWORD);
  copyFileSync(certs.server.cert, cert);
  copyFileSync(certs.server.key, key);
  chmodSync(key, 0o600);
  for (const path of [folder, ...files]) chownSync(path, user.uid, user.gid);
  const setUp = "-D data -U owner -A scram-sha-256 -E UTF8 --no-locale --no-sync --pwfile password";
  execFileSync(join(bin, "initdb"), setUp.split(" "), { cwd: folder, ...user, stdio: "pipe" });

  let program = null;
  const server = {
    port,
    certs,
    /** Holds its Unix socket. */
    folder,
    url: `postgres://owner:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}/postgres`,
    async connect() {
      const client = new pg.Client({ connectionString: server.url, options: "-c timezone=UTC" }).on("error", () => {});
      await client.connect();
      return client;
    },
    async rows(sql) {
      const client = await server.connect();
      return (await client.query(sql).finally(() => client.end())).rows;
    },
    /** `changes` are settings of the server. */
    async start(changes = {}) {
      const usual = { listen_addresses: "127.0.0.1", port, unix_socket_directories: folder, shared_buffers: "16MB" };
      const settings = { ...usual, ssl: "on", ssl_cert_file: cert, ssl_key_file: key, ...changes };
      const args = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
      program = launch(join(bin, "postgres"), ["-D", "data", ...args], { cwd: folder, ...user });
      whenDone(server.crash);
      await Promise.race([
        eventually(() => server.rows("SELECT 1"), 60_000),
        program.exited.then(() => Promise.reject(new Error(`PostgreSQL did not start:\n${program.stderr}`))),
      ]);
      return server;
    },
    /** Ends every process at once, with no checkpoint, so that the next start has to recover. */
    crash: () => program.stop("SIGQUIT"),
  };
  return server.start();
}
