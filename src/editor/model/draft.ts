// The file, and the text that is being edited.
import { batch, computed, effect, signal } from "@preact/signals";
import { ask, call, type Refusal, refusalOf } from "./api.js";
import { decodeText, encodeText, type FileText } from "./file-text.js";
import { notify } from "./notice.js";

const STORAGE_KEY = `siphon draft ${new URL(".", location.href).pathname}`;

/** As it was last seen on disk. */
export const file = signal<FileText & { etag: string | null }>();
export const text = signal("");
/** The version of the file from which `text` was edited. */
export const basis = signal("");
export const isSaving = signal(false);
/** Why the file could not be read. */
export const unreadable = signal<string>();
/** Why the last save failed, until the text changes. */
export const failure = signal<Refusal>();
export const comparing = signal<"conflict" | "history">();

export const isDirty = computed(() => file.value !== undefined && text.value !== file.value.text);
export const fileIsBlank = computed(() => file.value?.text.trim() === "");
export const inConflict = computed(() => file.value !== undefined && basis.value !== file.value.text);

let queue: Promise<unknown> = Promise.resolve();

/** A read that overtook a save would bring the old text back. */
function inTurn(work: () => Promise<void>): Promise<void> {
  const done = queue.then(work);
  queue = done.catch(() => {});
  return done;
}

/** Goes on from the file as it is now, with this text. */
export function rebase(next: string): void {
  batch(() => {
    text.value = next;
    basis.value = file.value?.text ?? "";
    if (comparing.value === "conflict") comparing.value = undefined;
  });
}

async function read(): Promise<void> {
  const response = await call("GET api/config").catch((error: Refusal) => {
    unreadable.value = error.status >= 500 ? error.message : undefined;
    throw error;
  });
  const next = decodeText(new Uint8Array(await response.arrayBuffer()));
  batch(() => {
    unreadable.value = undefined;
    file.value = { ...next, etag: response.headers.get("etag") };
    if (text.value === basis.value || text.value === next.text) rebase(next.text);
  });
}

export const readFile = (): Promise<void> => inTurn(read);

/** False when the file is not the one that the draft began from. */
async function write(): Promise<boolean> {
  // Behind a proxy that strips the tag, a fresh look is the only guard.
  if (!file.value?.etag) await read();
  if (!file.value || inConflict.value) return false;
  const body = encodeText(file.value, text.value);
  const headers = { "content-type": "text/yaml", "if-match": file.value.etag ?? "*" };
  try {
    const { etag, message } = await ask<{ etag: string; message: string }>("POST api/config", { body, headers });
    const saved = decodeText(body);
    batch(() => {
      file.value = { ...saved, etag };
      basis.value = saved.text;
    });
    notify(message);
    return true;
  } catch (error) {
    if (refusalOf(error).status !== 409) throw error;
    await read();
    if (inConflict.value) return false;
    throw error;
  }
}

export async function save(): Promise<void> {
  isSaving.value = true;
  failure.value = undefined;
  notify(undefined);
  try {
    await inTurn(async () => {
      if (!(await write())) comparing.value = "conflict";
    });
  } catch (error) {
    failure.value = refusalOf(error);
  } finally {
    isSaving.value = false;
  }
}

/** Keeps the draft with the tab. It may hold secrets, so it is not left in lasting storage. */
export function keepDraft(): void {
  try {
    const kept: [string, string] | null = JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? "null");
    if (kept) [basis.value, text.value] = kept;
  } catch {
    // Without storage, the question on leaving the page is the only guard.
  }
  effect(() => {
    const draft = [basis.value, text.value];
    failure.value = undefined;
    try {
      sessionStorage.removeItem(STORAGE_KEY);
      if (draft[0] !== draft[1]) sessionStorage.setItem(STORAGE_KEY, JSON.stringify(draft));
    } catch {
      // As above.
    }
  });
  addEventListener("beforeunload", (event) => isDirty.value && event.preventDefault());
}
