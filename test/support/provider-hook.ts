// One daemon for a whole file, with a webhook for each preset.
import { beforeAll, expect } from "vitest";
import { PRESETS } from "../../src/collectors/webhook/providers.ts";
import { fileLifetime } from "./lifetime.ts";
import { paramsOf, TOKEN } from "./senders.ts";
import { startWebhooks } from "./webhook.ts";

export const PROVIDERS = Object.keys(PRESETS);
export const REFUSED = { status: 401, text: '{"ok":false,"error":"the credentials are missing or wrong"}' };
export const OK = { status: 200, text: '{"ok":true}' };
export const REPLIES = {
  "google-health": { status: 204, text: "" },
  coros: { status: 200, text: '{"result":"0000","message":"ok"}' },
  owntracks: { status: 200, text: "[]" },
};
export const replyOf = (provider) => REPLIES[provider] ?? OK;
export const MINUTE = 60_000;
export const NEXT_SECRET = "whsec_dGhlLW5leHQtc2lnbmluZy1rZXk=";

/** Call it at the top of a file. `others` are further webhooks, by name. */
export function providerHook(others = {}) {
  const forFile = fileLifetime();
  const hook = {};
  let marks = 0;

  beforeAll(async () => {
    const presets = Object.fromEntries(PROVIDERS.map((provider) => [provider, paramsOf(provider)]));
    // Inherited and not copied, since the daemon's output grows.
    Object.setPrototypeOf(hook, await forFile(() => startWebhooks({ ...presets, ...others, mark: { token: TOKEN } })));
  });

  /** All the events that `work` caused. They are printed in order, so a marker before and after encloses them. */
  async function eventsOf(work) {
    const mark = async () => {
      const body = `mark ${++marks}`;
      await hook.send("/mark", { body, headers: { authorization: TOKEN } });
      await expect.poll(() => hook.lines().at(-1)).toContain(body);
      return hook.lines().length;
    };
    const from = await mark();
    await work();
    const to = (await mark()) - 1;
    return (await hook.events(to)).slice(from, to);
  }
  const payloadsOf = async (work) => (await eventsOf(work)).map((event) => event.payload);
  const expectNoEvent = async (work) => expect(await eventsOf(work)).toEqual([]);
  const partOf = async (name) => (await hook.api("GET /api/status")).parts.find((part) => part.name === name);

  /** The answer says nothing of the cause, and the operator is told. */
  async function expectRefusal(name, sending, cause) {
    expect(await sending).toMatchObject(REFUSED);
    expect((await partOf(name)).last_error.message).toMatch(cause);
  }

  return { hook, eventsOf, payloadsOf, expectNoEvent, partOf, expectRefusal };
}
