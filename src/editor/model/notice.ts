import { signal } from "@preact/signals";

const SHOWN_FOR = 4000;

/** Good news, which goes by itself. Bad news stays where it happened. */
export const notice = signal<string>();

let timer: number | undefined;

export function notify(message: string | undefined): void {
  notice.value = message;
  clearTimeout(timer);
  timer = window.setTimeout(() => (notice.value = undefined), SHOWN_FOR);
}
