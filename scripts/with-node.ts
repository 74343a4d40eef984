// `tsx scripts/with-node.ts MAJOR COMMAND…` runs a command with that major version of Node first on PATH.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, dirname, join } from "node:path";

const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "siphon-ts");

/** The path of Node's binary, which is installed once from npm's package `node` into the user's cache. */
export function nodeOf(major: string): string {
  const prefix = join(CACHE, `node-${major}`);
  const binary = join(prefix, "node_modules/node/bin/node");
  const works = (): boolean => existsSync(binary) && `${spawnSync(binary, ["-v"]).stdout}`.startsWith(`v${major}.`);
  if (!works()) execFileSync("npm", ["install", "--prefix", prefix, `node@${major}`], { stdio: "inherit" });
  if (!works()) throw new Error(`${binary} is not Node ${major}; delete ${prefix}, and allow npm's install scripts`);
  return binary;
}

if (process.argv[1] === import.meta.filename) {
  const [major = "", command = "", ...words] = process.argv.slice(2);
  const env = { ...process.env, PATH: `${dirname(nodeOf(major))}${delimiter}${process.env.PATH}` };
  execFileSync("node", ["--version"], { env, stdio: "inherit" });
  const { status, error } = spawnSync(command, words, { env, stdio: "inherit" });
  if (error) throw error;
  process.exitCode = status ?? 1;
}
