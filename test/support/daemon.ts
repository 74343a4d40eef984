// Runs the built program as a user would. Whatever a test starts or writes here is removed when the test ends.
import { spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { json } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { vi } from "vitest";
import { whenDone } from "./lifetime.ts";

export const BIN = fileURLToPath(new URL("../../bin/siphon.js", import.meta.url));

/** Retries `check` until it stops throwing, and gives its result. */
export const eventually = (check, timeout = Number(process.env.TEST_PATIENCE ?? 30_000)) =>
  vi.waitFor(check, { timeout, interval: 20 });

/** A new folder that holds `files`, a map of relative paths to contents. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "siphon-"));
  whenDone(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Starts any program and collects what it prints. */
export function launch(command, args, { cwd, env = {}, input, ...options } = {}) {
  const child = spawn(command, args, { cwd, env: { PATH: process.env.PATH, ...env }, ...options });
  const program = {
    pid: child.pid,
    stdout: "",
    stderr: "",
    running: true,
    exited: new Promise((resolve, reject) => {
      child.once("error", (error) => {
        program.running = false;
        program.stderr += `cannot start ${command}: ${error.message}`;
        reject(error);
      });
      child.once("close", (code) => {
        program.running = false;
        resolve(code);
      });
    }),
    lines: () => program.stdout.split("\n").slice(0, -1),
    signal: (name) => child.kill(name),
    /** Gives the exit code. */
    stop(signal = "SIGTERM") {
      child.kill(signal);
      return program.exited;
    },
  };
  child.stdout.setEncoding("utf8").on("data", (text) => (program.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (program.stderr += text));
  child.stdin.on("error", () => {}).end(input);
  whenDone(() => program.stop("SIGKILL"));
  return program;
}

/** Runs `siphon ARGS` to its end. */
export async function siphon(args, options = {}) {
  const program = launch(process.execPath, [BIN, ...args], options);
  const code = await program.exited;
  return { code, stdout: program.stdout, stderr: program.stderr };
}

/** Runs `siphon check` on a config text. */
export function check(config, { env, files } = {}) {
  return siphon(["check"], { cwd: folderWith({ "config.yaml": config, ...files }), env });
}

/** Waits until a launched daemon has logged that it is ready, and adds what tests do with one. */
export async function ready(program) {
  /** The messages logged so far. */
  const logs = () =>
    program.stderr
      .split("\n")
      .slice(0, -1)
      .map((line) => (line.startsWith("{") ? JSON.parse(line).msg : line));
  const logged = (pattern) => logs().filter((message) => message.match(pattern));
  const waitForLog = (pattern, times = 1) =>
    eventually(() => {
      if (logged(pattern).length < times) throw new Error(`not logged ${times} times: ${pattern}\n${program.stderr}`);
    });
  await Promise.race([
    waitForLog(/^ready/),
    program.exited.then((code) => Promise.reject(new Error(`exited with ${code}:\n${program.stderr}`))),
  ]);
  return Object.assign(program, { logs, logged, waitForLog });
}

/** Starts a daemon on a config text. `restart` starts another in the same folder, on a new config if one is given. */
export async function startDaemon(config, { env, files, args = [], folder = folderWith(files) } = {}) {
  if (config !== undefined) writeFileSync(join(folder, "config.yaml"), config);
  const daemon = await ready(launch(process.execPath, [BIN, "run", ...args], { cwd: folder, env }));
  return Object.assign(daemon, {
    folder,
    restart: (next) => startDaemon(next, { env, args, folder }),
    /** Runs another command beside the daemon. */
    cli: (...words) => siphon(words, { cwd: folder, env }),
    /** The same with `--json`, parsed. */
    ask: async (...words) => JSON.parse((await siphon([...words, "--json"], { cwd: folder, env })).stdout),
    /** Calls the API on the data folder's socket, as in `api("GET /api/status")`. */
    api: (route, body) =>
      new Promise((resolve, reject) => {
        const [method, path] = route.split(" ");
        const socketPath = join(folder, ".siphon/siphon.sock");
        request({ socketPath, method, path, agent: false }, (response) => resolve(json(response)))
          .on("error", reject)
          .end(body && JSON.stringify(body));
      }),
  });
}

/** Posts to a webhook on loopback. Anything but text or bytes goes as JSON. */
export async function post(port, path, body = "", headers = {}) {
  const raw = typeof body === "string" || Buffer.isBuffer(body);
  const response = await fetch(`http://127.0.0.1:${port}${path}`, {
    method: "POST",
    headers,
    body: raw ? body : JSON.stringify(body),
  });
  return { status: response.status, headers: response.headers, text: await response.text() };
}
