import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { causeOf } from "../component/cause.js";
import { UserError } from "../config/user-error.js";
import { freePortFrom } from "../net/free-port.js";

const STARTER = new URL("../../configs/starter.yaml", import.meta.url);

async function environmentFor(config: string): Promise<string> {
  const lines = ["# Values for the %%NAME%% placeholders of the config. Keep this file private."];
  const placeholders = config.replace(/^\s*#.*/gm, "").matchAll(/%%(\w+)(?::-(.*?))?%%/g);
  for (const [name, fallback] of new Map([...placeholders].map(([, name = "", fallback]) => [name, fallback]))) {
    if (name.endsWith("_PORT") && fallback) lines.push(`${name}=${await freePortFrom(Number(fallback))}`);
    else if (fallback === undefined) lines.push(`${name}=${randomBytes(24).toString("hex")}`);
  }
  return `${lines.join("\n")}\n`;
}

/** Writes the starter config as `file`, and the `.env` beside it, unless they exist. Says what it did. */
export async function writeStarter(file: string): Promise<string[]> {
  const config = readFileSync(STARTER, "utf8");
  const dotEnv = join(dirname(file), ".env");
  const environment = await environmentFor(config);
  try {
    mkdirSync(dirname(file), { recursive: true });
    const hasDotEnv = existsSync(dotEnv);
    if (!hasDotEnv) writeFileSync(dotEnv, environment, { flag: "wx", mode: 0o600 });
    writeFileSync(file, config, { flag: "wx" });
    return [`wrote ${file}`, hasDotEnv ? `left ${dotEnv} as it is` : `wrote ${dotEnv} with fresh tokens`];
  } catch (error) {
    throw new UserError([`cannot write the starter config in ${dirname(file)}: ${causeOf(error)}`]);
  }
}

export async function init(folder: string): Promise<void> {
  const file = join(folder, "config.yaml");
  if (existsSync(file)) throw new UserError([`${file} exists, and was left as it is; name another folder`]);
  console.log([...(await writeStarter(file)), `start it with: siphon run --init ${file}`].join("\n"));
}
