// Finds a log's earlier files among those beside it.
import { type FileHandle, readdir, realpath, stat } from "node:fs/promises";
import { basename, dirname, join, parse } from "node:path";
import { openFile } from "./open.js";
import { holds, type Position } from "./position.js";

interface Sibling {
  path: string;
  inode: string;
  modified: number;
}

/** The files with content in the log's folder, other than the log itself, oldest first. */
async function siblingsOf(log: string): Promise<Sibling[]> {
  const real = await realpath(log).catch(() => log);
  const siblings: Sibling[] = [];
  for (const name of await readdir(dirname(real)).catch(() => [])) {
    const path = join(dirname(real), name);
    const stats = path === real ? undefined : await stat(path, { bigint: true }).catch(() => undefined);
    if (stats?.isFile() && stats.size > 0)
      siblings.push({ path, inode: String(stats.ino), modified: Number(stats.mtimeMs) });
  }
  return siblings.sort((a, b) => a.modified - b.modified);
}

/** The file that was being read, under the name that a rotation gave it; or the copy made before it was truncated. */
export async function findRotated(log: string, position: Position): Promise<FileHandle | undefined> {
  if (position.inode === "") return undefined;
  const siblings = await siblingsOf(log);
  const mayBeCopy = ({ path, modified }: Sibling): boolean =>
    position.offset > 0 && modified >= position.modified && basename(path).startsWith(parse(log).name);
  for (const { path } of [...siblings.filter(({ inode }) => inode === position.inode), ...siblings.filter(mayBeCopy)]) {
    const file = await openFile(path).catch(() => undefined);
    if (file && (await holds(file, position).catch(() => false))) return file;
    await file?.close();
  }
  return undefined;
}

/** After several rotations, the file that came after this one: the next by age whose name differs only in digits. */
export async function findNext(log: string, inode: string): Promise<string | undefined> {
  const siblings = await siblingsOf(log);
  const shapeOf = ({ path }: Sibling): string => path.replace(/\d+/g, "0");
  const last = siblings.find((sibling) => sibling.inode === inode);
  if (!last) return undefined;
  // The digits in the log's own name stay, or the files of eth0.log would pass for those of eth1.log.
  const stem = basename(last.path).startsWith(parse(log).name) ? parse(log).name : "";
  return siblings.find(
    (other) =>
      other.modified > last.modified && shapeOf(other) === shapeOf(last) && basename(other.path).startsWith(stem),
  )?.path;
}
