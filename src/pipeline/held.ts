// Ticks, and the events that a stateless cron pipeline keeps until the next one.
import type { Event } from "../component/event.js";
import type { Fields } from "../lang/value.js";
import type { Pipeline } from "./graph.js";
import type { Ledger } from "./ledger.js";
import { heldSlot } from "./slots.js";

export function tickEvent(id: string, pipeline: string, time: number): Event {
  return { id, time, source: pipeline, topic: "", body: Buffer.alloc(0), pushed: false, tick: true };
}

export function hold(ledger: Ledger, { name }: Pipeline, event: Event): void {
  const slot = heldSlot(event.topic);
  const replaces = Boolean(ledger.read(name, slot));
  const entries = Object.entries({ ...event, body: event.body.toString("base64") });
  try {
    ledger.write(name, slot, Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as Fields);
    if (replaces) ledger.notice(name, "superseded");
  } catch (error) {
    ledger.fail(error, { event, pipeline: name, progress: {} });
  }
}

/** Takes out the event of each topic that has one. */
export function release(ledger: Ledger, { name, settings }: Pipeline): Event[] {
  return settings.topics.flatMap((topic) => {
    const held = ledger.read(name, heldSlot(topic)) as (Omit<Event, "body"> & { body: string }) | null | undefined;
    if (!held) return [];
    ledger.write(name, heldSlot(topic), null);
    return [{ ...held, body: Buffer.from(held.body, "base64") }];
  });
}
