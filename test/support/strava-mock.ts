// A mock of Strava, after its documents on authentication, webhooks and rate limits.
import { startHttpMock } from "./http-mock.ts";

const HOUR = 3600;
const failure = (status, message, resource, field, code) => ({
  status,
  body: { message, errors: [{ resource, field, code }] },
});

export const ACTIVITY = { id: 12_345_678_901, sport_type: "TrailRun", distance: 10_250.5, athlete: { id: 7 } };

/**
 * `at(step)` is awaited at each named moment. When it gives true, the caller has died, and gets no answer.
 * Strava says that a refresh may or may not give a new refresh token, and that the old one is then void: see `rotates`.
 */
export async function startStrava({ at, rotates }) {
  let [skew, serial, refreshToken, limited] = [0, 0, undefined, true];
  const now = () => Math.floor(Date.now() / 1000) + skew;
  const accessTokens = new Map();

  function tokens(isLogin) {
    // The newest access token is given again for as long as it has more than an hour left.
    if (isLogin || accessTokens.get(`access-${serial}`) - now() <= HOUR) {
      accessTokens.set(`access-${++serial}`, now() + 6 * HOUR);
      if (isLogin || rotates) refreshToken = `refresh-${serial}`;
    }
    const expires_at = accessTokens.get(`access-${serial}`);
    const access = {
      token_type: "Bearer",
      access_token: `access-${serial}`,
      expires_at,
      expires_in: expires_at - now(),
    };
    return { body: { ...access, refresh_token: refreshToken } };
  }

  async function token(form) {
    if (form.client_secret !== "strava-secret")
      return failure(401, "Authorization Error", "Application", "", "invalid");
    if (form.grant_type === "authorization_code") return tokens(true);
    if (await at("the refresh, before Strava has acted")) return undefined;
    if (form.refresh_token !== refreshToken)
      return failure(400, "Bad Request", "RefreshToken", "refresh_token", "invalid");
    const answer = tokens(false);
    return (await at("the refresh, after Strava has acted")) ? undefined : answer;
  }

  async function activity({ headers }, response) {
    if (!(accessTokens.get(headers.authorization?.replace("Bearer ", "")) > now())) {
      if (await at("the expired token")) return undefined;
      return failure(401, "Authorization Error", "Athlete", "access_token", "invalid");
    }
    if (await at("the new token's first use")) return undefined;
    if (limited) {
      limited = false;
      response.once("finish", () => at("the 429"));
      const usage = { "x-readratelimit-limit": "100,1000", "x-readratelimit-usage": "101,101" };
      return { ...failure(429, "Rate Limit Exceeded", "Application", "read rate limit", "exceeded"), headers: usage };
    }
    if (await at("the fetch")) return undefined;
    response.once("finish", () => at("the fetch's answer"));
    return { body: ACTIVITY };
  }

  const mock = await startHttpMock((request, response) => {
    const { path, query, body } = request;
    if (path === "/oauth/token") return token(Object.fromEntries(new URLSearchParams(body)));
    if (path === `/api/v3/activities/${ACTIVITY.id}`) return activity(request, response);
    if (path !== "/oauth/authorize") return failure(404, "Record Not Found", "resource", "path", "invalid");
    const answer = new URLSearchParams({ state: query.state, code: "code", scope: `read,${query.scope}` });
    return { status: 302, headers: { location: `${query.redirect_uri}?${answer}` } };
  });

  /** Three attempts in all. `at(step)` runs while each is under way. */
  async function call(step, url, options) {
    for (let attempt = 0; attempt < 3; attempt++) {
      const answering = fetch(url, options)
        .then(async (response) => response.status === 200 && response.json())
        .catch(() => {});
      const [answer] = await Promise.all([answering, at(step)]);
      if (answer) return answer;
    }
    throw new Error(`${step} failed three times`);
  }

  return Object.assign(mock, {
    passHours: (hours) => (skew += hours * HOUR),
    subscribe: (callback, verifyToken) =>
      call("the handshake", `${callback}&hub.mode=subscribe&hub.challenge=15f7d1a9&hub.verify_token=${verifyToken}`),
    notify(callback) {
      const event = {
        object_type: "activity",
        object_id: ACTIVITY.id,
        aspect_type: "create",
        owner_id: 7,
        updates: {},
      };
      const body = JSON.stringify({ ...event, subscription_id: 3, event_time: 1_767_225_600 });
      return call("the notification", callback, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body,
      });
    },
  });
}
