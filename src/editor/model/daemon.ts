// What the daemon says of itself, kept current while the page can be seen.
import { batch, computed, effect, signal } from "@preact/signals";
import type { ShownGraph } from "../../admin/graph.js";
import type { Health, PartStatus, Status } from "../../admin/status.js";
import type { Schema } from "../yaml/schema.js";
import { ask, link, Refusal, refusalOf } from "./api.js";
import { readFile } from "./draft.js";

const INTERVAL = 1000;
const PATIENCE = 8000;

export type PartId = keyof ShownGraph["lines"];

export const status = signal<Status>();
/** Why the daemon gave no status, although it answered. */
export const statusFault = signal<string>();
export const graph = signal<ShownGraph>();
export const schema = signal<Schema>();
export const pageIsVisible = signal(!document.hidden);
export const parts = computed(() => status.value?.parts ?? []);
export const fileName = computed(() => status.value?.config.file.split(/[\\/]/).at(-1) ?? "");

export const idOf = ({ kind, name }: Pick<PartStatus, "kind" | "name">): PartId => `${kind} ${name}`;
export const isFailing = ({ faults }: Health): boolean => Object.keys(faults).length > 0;
export const namesOf = (kind: PartStatus["kind"]): string[] =>
  parts.value.filter((part) => part.kind === kind).map(({ name }) => name);

/** Changes whenever the daemon has tried the file, so the file is read only then. Unset after an absence. */
let lastTry: string | undefined;
/** A daemon that is back may be another version. */
let hasSchema = false;

/** Never rejects: `link` and `statusFault` say what is wrong, and the next call makes up for it. */
export async function refresh(): Promise<void> {
  try {
    const next = await ask<Status>("GET api/status", { patience: PATIENCE }).catch(refusalOf);
    if (link.value !== "up") return;
    // The config can be edited even while the store cannot be asked for its figures.
    const isRefused = next instanceof Refusal;
    statusFault.value = isRefused ? next.message : undefined;
    const tried = isRefused ? "unknown" : `${next.config.loaded_at} ${next.counts["failed reloads"]}`;
    const isNew = tried !== lastTry;
    const wiring = isNew ? await ask<ShownGraph>("GET api/graph") : graph.value;
    batch(() => {
      graph.value = wiring;
      if (!isRefused) status.value = next;
    });
    if (!hasSchema) schema.value = await ask<Schema>("GET api/schema");
    hasSchema = true;
    if (isNew) await readFile();
    lastTry = tried;
  } catch {
    lastTry = undefined;
  }
}

export function watchDaemon(): void {
  document.addEventListener("visibilitychange", () => {
    pageIsVisible.value = !document.hidden;
  });
  effect(() => {
    if (link.value !== "up") [lastTry, hasSchema] = [undefined, false];
  });
  const poll = async (): Promise<void> => {
    if (pageIsVisible.value || !status.value) await refresh();
    setTimeout(poll, INTERVAL);
  };
  void poll();
}
