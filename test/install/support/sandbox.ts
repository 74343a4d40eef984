// A stand-in for a container: a root folder of its own, with this machine's /usr and /etc in it, read-only, and its own
// mounts and process ids. It shares the machine's network. Changing the user takes root.
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { inject } from "vitest";
import { folderWith, launch } from "../../support/daemon.ts";

export const PATH = "/usr/local/bin:/usr/sbin:/usr/bin";

/** Installs nothing: the packages must be on this machine already. */
const APT_GET = `#!/bin/sh -e
[ "$1" = install ] || exit 0
shift
for word; do case $word in -*) ;; *) dpkg --status "$word" > /dev/null ;; esac; done
`;

const quoted = (word) => `'${word.replaceAll("'", "'\\''")}'`;

/** A root folder that stands in for the image node:24-slim. */
export function newRoot() {
  if (process.getuid() !== 0) throw new Error("the images' steps can only be run as root");
  const root = folderWith({ "local/bin/apt-get": APT_GET });
  for (const name of ["bin", "sbin", "lib", "lib64"]) symlinkSync(`usr/${name}`, join(root, name));
  for (const name of ["dev", "proc", "tmp", "local/npm"]) mkdirSync(join(root, name));
  for (const [index, name] of ["stdin", "stdout", "stderr"].entries()) {
    symlinkSync(`/proc/self/fd/${index}`, join(root, "dev", name));
  }
  writeFileSync(join(root, "local/bin/node"), "");
  symlinkSync("../npm/bin/npm-cli.js", join(root, "local/bin/npm"));
  for (const path of [".", "local/bin/apt-get"]) chmodSync(join(root, path), 0o755);
  return root;
}

function makeMountPoint(source, target) {
  if (existsSync(target)) return;
  const isFolder = statSync(source).isDirectory();
  mkdirSync(isFolder ? target : dirname(target), { recursive: true });
  if (!isFolder) writeFileSync(target, "");
}

function mountLines(root, mounts, writable) {
  const bind = (source, path, mode) => `mount --bind -o ${mode} ${quoted(source)} ${quoted(join(root, path))}`;
  const same = (mode) => (path) => [path, path, mode];
  const resolver = realpathSync("/etc/resolv.conf");
  const outside = [
    ...["/usr", "/etc", "/var/lib/dpkg", ...(resolver.startsWith("/etc/") ? [] : [resolver])].map(same("ro")),
    ...["/dev/null", "/dev/urandom"].map(same("rw")),
    ...mounts,
  ];
  for (const [source, path] of outside) makeMountPoint(source, join(root, path));
  return [
    bind(root, "/", writable ? "rw" : "ro"),
    `mount -t proc proc ${quoted(join(root, "proc"))}`,
    `mount -t tmpfs tmpfs ${quoted(join(root, "tmp"))}`,
    ...outside.map(([source, path, mode = "rw"]) => bind(source, path, mode)),
    bind(join(root, "local"), "/usr/local", writable ? "rw" : "ro"),
    bind(inject("node24"), "/usr/local/bin/node", "ro"),
    bind(dirname(dirname(process.env.npm_execpath)), "/usr/local/npm", "ro"),
  ];
}

/**
 * Launches `words` as process 1. `mounts` are `[outside, inside, "ro" or "rw"]`. Unless `writable`, only they and /tmp
 * can be written to. `stop` signals process 1, as Docker does.
 */
export function enter(root, words, { user = "0:0", workdir = "/", env = {}, mounts = [], writable = false } = {}) {
  const script = [...mountLines(root, mounts, writable), 'exec chroot "$@"'].join("\n");
  const variables = Object.entries({ ...env, PATH }).map(([name, value]) => `${name}=${value}`);
  const [uid, gid] = user.split(":");
  // A change of user clears the signal that ends process 1 with its parent.
  const asUser = ["setpriv", `--reuid=${uid}`, `--regid=${gid}`, "--clear-groups", "--pdeathsig=KILL"];
  const inside = [root, ...asUser, "env", "-C", workdir, ...variables, ...words];
  const namespaces = ["--mount", "--pid", "--fork", "--kill-child"];
  const program = launch("unshare", [...namespaces, "sh", "-ec", script, "sh", ...inside], { env: { PATH } });
  const first = () => childrenOf(program.pid)[0];
  return {
    program,
    first,
    stop() {
      process.kill(first(), "SIGTERM");
      return program.exited;
    },
  };
}

export function childrenOf(pid) {
  return readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean).map(Number);
}
