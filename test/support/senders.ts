// Mocks of the providers, written from their contracts. They share no code with the verifier.
import { createHmac } from "node:crypto";

export const SECRET = "whsec_c2lwaG9uLXRlc3Qtc2lnbmluZy1rZXk=";
export const TOKEN = "open-sesame";

const hmac = (key, encoding, ...parts) =>
  createHmac("sha256", key)
    .update(Buffer.concat(parts.map((part) => Buffer.from(part))))
    .digest(encoding);
const seconds = (now) => `${Math.floor(now / 1000)}`;

const standard =
  (family) =>
  ({ body, now, id, secret }) => ({
    [`${family}-id`]: id,
    [`${family}-timestamp`]: seconds(now),
    [`${family}-signature`]: `v1,${hmac(Buffer.from(secret.slice(6), "base64"), "base64", `${id}.${seconds(now)}.`, body)}`,
  });
const stamped =
  (name) =>
  ({ body, now, secret }) => ({ [name]: `t=${seconds(now)},v1=${hmac(secret, "hex", `${seconds(now)}.`, body)}` });
const plain =
  (name, prefix = "") =>
  ({ body, secret }) => ({ [name]: prefix + hmac(secret, "hex", body) });

/** For each provider that signs, the ways in which it does. Each gives the headers, all of which are needed. */
export const SIGNERS = {
  "standard-webhooks": [standard("webhook")],
  svix: [standard("svix"), standard("webhook")],
  vital: [standard("svix")],
  "open-wearables": [standard("svix"), plain("x-openwearables-signature")],
  sweatstack: [standard("webhook"), stamped("x-sweatstack-signature")],
  thryve: [
    ({ body, now, secret }) => ({
      "x-hmac-signature": hmac(secret, "hex", body, `${now}`),
      "x-hmac-timestamp": `${now}`,
    }),
  ],
  whoop: [
    ({ body, now, secret }) => ({
      "x-whoop-signature": hmac(secret, "base64", `${now}`, body),
      "x-whoop-signature-timestamp": `${now}`,
    }),
  ],
  polar: [plain("polar-webhook-signature")],
  suunto: [plain("x-hmac-sha256-signature")],
  oura: [
    ({ body, now, secret }) => ({
      "x-oura-signature": hmac(secret, "hex", seconds(now), body).toUpperCase(),
      "x-oura-timestamp": seconds(now),
    }),
  ],
  terra: [
    stamped("terra-signature"),
    ({ body, now, secret }) => ({ "x-terra-signature": `t=${now},v1=${hmac(secret, "hex", `${now}.`, body)}` }),
  ],
  github: [plain("x-hub-signature-256", "sha256=")],
  stripe: [stamped("stripe-signature")],
};

const inUrl = (token) => ({ query: `?token=${token}` });
const inHeader = (name) => (token) => ({ headers: { [name]: token } });

/** For each provider that signs nothing, where it puts the token. */
export const BEARERS = {
  "google-health": inHeader("authorization"),
  "garmin-health": inUrl,
  strava: inUrl,
  withings: inUrl,
  coros: inHeader("secret"),
  hevy: inHeader("authorization"),
  owntracks: (token) => ({ headers: { authorization: `Basic ${btoa(`phone:${token}`)}` } }),
};

/** The least params with which a provider works. */
export function paramsOf(provider) {
  const login = provider === "owntracks" ? { basic: { user: "phone", pass: TOKEN } } : { token: TOKEN };
  return {
    provider,
    ...(provider in SIGNERS ? { secret: SECRET } : login),
    ...(["strava", "oura"].includes(provider) && { verify_token: "verify+me" }),
  };
}

let serial = 0;

export function signedHeaders(
  provider,
  body,
  { way = 0, now = Date.now(), id = `m${++serial}`, secret = SECRET } = {},
) {
  return SIGNERS[provider][way]({ body, now, id, secret });
}

/** Sends as the provider would, to the path of its name unless `to` is another. Anything but text or bytes is JSON. */
export function deliver(hook, provider, payload, { to = provider, headers, token = TOKEN, ...signing } = {}) {
  const body = typeof payload === "string" || Buffer.isBuffer(payload) ? payload : JSON.stringify(payload);
  const proof = BEARERS[provider]?.(token) ?? { headers: signedHeaders(provider, body, signing) };
  return hook.send(`/${to}${proof.query ?? ""}`, { body, headers: { ...proof.headers, ...headers } });
}
