import type { Stats } from "node:fs";
import { lazy } from "../../lang/lazy.js";
import { Columns, type Dialect, foldAscii, type Named, type Placed } from "../rows/columns.js";
import { gather, mapRows, rowsIn, textOf } from "../rows/read.js";
import { type Shape, shapeOf, widened } from "./csv-shape.js";
import type { Format, OpenFile } from "./files.js";

const csv = lazy<typeof import("csv-stringify/sync")>("csv-stringify/sync");

/** The library's own guard misses a formula after a space, and spoils a negative number that came as text. */
const FORMULA = /^[\t\r]|^\s*[-=+@\uFF0D\uFF1D\uFF0B\uFF20]/;
const NEGATIVE_NUMBER = /^-\d+([.,]\d+)?(e[-+]?\d+)?$/i;
const REMEMBERED_FILES = 1024;

function defused(text: string): string {
  return FORMULA.test(text) && !NEGATIVE_NUMBER.test(text) ? `'${text}` : text;
}

const headingOf = (name: string): string => defused(name.trim());

const dialect: Dialect<Named, string> = {
  longestName: 255,
  fold: (name) => foldAscii(headingOf(name)),
  newColumn: (name) => ({ name }),
  cell: ({ name }, value) => (value === null ? "" : defused(textOf(value, name))),
};

/** Any delimiter is quoted, since a spreadsheet may split at another than ours. */
function lineOf(cells: string[], { delimiter }: Shape): string {
  // A blank line would not count as a row.
  return csv().stringify([cells], { delimiter, eof: false, quoted_match: /[,;\t\r\n]/ }) || '""';
}

function versionOf({ ino, size, mtimeMs }: Stats): string {
  return `${ino} ${size} ${mtimeMs}`;
}

/** Spares reading a file that is as one of our sinks left it. */
const known = new Map<string, { version: string; shape: Shape }>();

function remember({ path }: OpenFile, stats: Stats, shape: Shape): void {
  known.delete(path);
  known.set(path, { version: versionOf(stats), shape });
  if (known.size > REMEMBERED_FILES) known.delete(known.keys().next().value as string);
}

async function writeRows(file: OpenFile, shape: Shape, columns: Named[], rows: Placed<Named, string>[]): Promise<void> {
  const { header, lineEnd, mending } = shape;
  const cellsOf = (row: Placed<Named, string>): string[] => columns.map((column) => row.get(column) ?? "");
  const lines = (await mapRows(rows, (row) => lineOf(cellsOf(row), shape) + lineEnd)).join("");
  const added = columns.slice(header.length).map(({ name }) => headingOf(name));
  async function* rewritten(): AsyncGenerator<Buffer | string> {
    yield* widened(file, shape, lineOf(added, shape), columns.length);
    yield lines;
  }
  let stats: Stats;
  if (header.length === 0) stats = await file.append(lineOf(added, shape) + lineEnd + lines);
  else if (added.length === 0) stats = await file.append(mending + lines);
  else stats = await file.replace(rewritten());
  if (mending) file.warnOfTornLine();
  remember(file, stats, { ...shape, header: [...header, ...added], mending: "" });
}

export function csvFormat(maxColumns: number): Format {
  return async (file, texts) => {
    const last = known.get(file.path);
    const shape = last?.version === versionOf(file.stats) ? last.shape : await shapeOf(file);
    const existing = shape.header.map((name) => ({ name }));
    const columns = new Columns(existing, dialect, { max_columns: maxColumns });
    const { rows, results } = await gather(texts, (text) => columns.place(rowsIn(text)));
    if (rows.length > 0) await writeRows(file, shape, columns.all, rows);
    return results;
  };
}
