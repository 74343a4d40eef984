import { hash } from "node:crypto";
import { causeOf } from "../../component/cause.js";
import type { Context, Intake } from "../../component/context.js";
import type { Incoming } from "../../component/event.js";
import { LangError } from "../../lang/error.js";
import { toJson } from "../../lang/json.js";
import { Time } from "../../lang/time/index.js";
import { type Scope, scopeOf } from "../../lang/value.js";
import type { Call } from "../../net/listener/call.js";
import { decodePayload } from "../../payload/index.js";
import type { Params } from "./params.js";

const USUAL_TTL = 300_000;

function scopeFor(incoming: Incoming, source: string): Scope {
  const { fields, value, raw } = decodePayload(incoming);
  const { topic, headers = {}, query = {} } = incoming;
  const now = Date.now();
  const $event = { time: Time.fromMillis(now), topic, source, headers, query, retained: false };
  return scopeOf({ ...fields, $payload: value, $raw: raw, $event }, now);
}

/** Gives what makes a request the same as an earlier one, or undefined when repeats of it are welcome. */
export function deduper(
  { dedupe_ttl, dedupe_key }: Params,
  { name, report }: Context,
): (call: Call, incoming: Incoming) => Intake["dedupe"] {
  const ttl = dedupe_ttl ?? USUAL_TTL;

  const chosenKey = (incoming: Incoming): string | undefined => {
    if (!dedupe_key) return undefined;
    try {
      const value = dedupe_key.evaluate(scopeFor(incoming, name));
      return value === null || value === "" ? undefined : toJson(value);
    } catch (error) {
      const place = dedupe_key.locate(error instanceof LangError ? error.offset : 0);
      report.warn(`${place} dedupe_key failed, so the body is compared: ${causeOf(error)}`);
      return undefined;
    }
  };

  return ({ path, request }, incoming) => {
    if (ttl === 0) return undefined;
    const place = path.endsWith("/") ? path.slice(0, -1) : path;
    const chosen = chosenKey(incoming);
    if (chosen !== undefined) return { key: hash("sha256", JSON.stringify([place, chosen]), "buffer"), ttl };

    // A button sends the same nothing at each press.
    const { body, query = {} } = incoming;
    if (dedupe_ttl === undefined && (body.length === 0 || request.method === "GET")) return undefined;
    return { key: hash("sha256", Buffer.concat([Buffer.from(JSON.stringify([place, query])), body]), "buffer"), ttl };
  };
}
