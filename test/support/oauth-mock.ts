// A mock of a service with OAuth 2, as the standard describes one, whose refresh tokens work once.
import { createHash } from "node:crypto";
import { expect } from "vitest";
import { startHttpMock } from "./http-mock.ts";

export const CLIENT = { client_id: "client-1", client_secret: "s3cret +/=" };

/**
 * `service.lifetime` is that of the next access token. `service.onToken(form, answer)` may delay or replace a token
 * answer, which is made before it is called. `service.onApi(request)` answers requests that have a live token.
 */
export async function startService() {
  const [codes, refreshTokens] = [new Map(), new Set()];
  let serial = 0;

  function issue(form) {
    const refusal = (error, status = 400) => ({ status, body: { error } });
    const { grant_type, code, code_verifier = "", redirect_uri } = form;
    if (form.client_id !== CLIENT.client_id || form.client_secret !== CLIENT.client_secret) {
      return refusal("invalid_client", 401);
    }
    if (grant_type === "refresh_token" && !refreshTokens.delete(form.refresh_token)) return refusal("invalid_grant");
    if (grant_type === "authorization_code") {
      const asked = codes.get(code);
      codes.delete(code);
      const proven =
        !asked?.code_challenge ||
        asked.code_challenge === createHash("sha256").update(code_verifier).digest("base64url");
      if (!asked || !proven || asked.redirect_uri !== redirect_uri) return refusal("invalid_grant");
    }
    const body = { token_type: "Bearer", access_token: `access-${++serial}`, expires_in: service.lifetime };
    service.live = body.access_token;
    if (grant_type === "client_credentials") return { body };
    refreshTokens.add(`refresh-${serial}`);
    return { body: { ...body, refresh_token: `refresh-${serial}` } };
  }

  const service = await startHttpMock((request) => {
    const { path, query, headers } = request;
    if (path === "/authorize") {
      codes.set(`code-${codes.size}-${serial}`, query);
      const answer = new URLSearchParams({ code: [...codes.keys()].at(-1), state: query.state });
      return { status: 302, headers: { location: `${query.redirect_uri}?${answer}` } };
    }
    if (path.startsWith("/api/")) {
      const token = headers.authorization?.replace("Bearer ", "") ?? query.token;
      return token === service.live ? service.onApi(request) : service.unauthorized;
    }
    const form = Object.fromEntries(new URLSearchParams(request.body));
    service.forms.push({ ...form });
    if (headers.authorization) {
      const pair = new URLSearchParams(atob(headers.authorization.slice("Basic ".length)).replace(":", "="));
      [[form.client_id, form.client_secret]] = pair;
    }
    return service.intercept?.(form) ?? service.onToken(form, issue(form));
  });

  return Object.assign(service, {
    lifetime: 3600,
    /** The one access token that works. */
    live: "none",
    forms: [],
    unauthorized: { status: 401 },
    /** May answer a token request before anything is issued or spent. */
    intercept: undefined,
    onToken: (_form, answer) => answer,
    onApi: ({ path }) => ({ body: { path } }),
    refreshes: () =>
      service.forms.filter(({ grant_type }) => grant_type === "refresh_token").map((form) => form.refresh_token),
    /** The token of each API request so far. */
    presented: () =>
      service.requests
        .filter(({ path }) => path.startsWith("/api/"))
        .map(({ headers, query }) => headers.authorization?.replace("Bearer ", "") ?? query.token),
    revoke() {
      refreshTokens.clear();
      service.live = "none";
    },
    /** An entry of `oauth:`, with every address of a provider replaced by the mock's. */
    account: (more = {}) => ({
      ...CLIENT,
      authorize_url: `${service.url}/authorize`,
      token_url: `${service.url}/token`,
      allow_hosts: [`${service.url}/api/`],
      ...more,
    }),
  });
}

/** Where a browser ends up once its user has allowed the access. */
export async function allow(url) {
  return (await fetch(url, { redirect: "manual" })).headers.get("location");
}

export async function logIn(daemon, name = "acme") {
  const { url } = await daemon.api(`POST /api/oauth/begin?name=${name}`);
  const answer = await daemon.api(`POST /api/oauth/finish?name=${name}`, { url: await allow(url) });
  expect(answer).toMatchObject({ ok: true });
  return answer;
}

/** For `startFlow`: each of `sinks` fetches `/api/ID` for an event on `a`, and the answers are printed. */
export function fetching(service, account = {}, { sinks = ["api"], params = {}, retry = {} } = {}) {
  const sink = {
    type: "http",
    params: { url: `${service.url}/api/{{.id}}`, method: "GET", oauth: "acme", response_topic: "answer", ...params },
    retry: { max_attempts: 1, max_delay: "20ms", ...retry },
  };
  return `${sinks.map((name) => `  ${name}: ${JSON.stringify(sink)}\n`).join("")}oauth:
  acme: ${JSON.stringify(service.account(account))}
pipelines:
  - { name: ask, topics: [a], sinks: ${JSON.stringify(sinks.map((name) => ({ name })))} }
  - { name: show, topics: [answer], sinks: [{ name: out, format: expr, spec: id }] }`;
}
