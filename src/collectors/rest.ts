import { defineCollector } from "../component/definition.js";
import { flag, group, optional, text } from "../component/params.js";
import type { Fields } from "../lang/value.js";
import { send } from "../net/http/client.js";
import { clientParams, httpHeaders, httpMethod, httpUrl } from "../net/http/params.js";
import type { HttpResponse } from "../net/http/request.js";
import { statusError } from "../net/http/status.js";
import { parseHeader } from "../payload/header.js";
import { charset, interval, LARGEST_POLL, pollers, pollsOf } from "./poll.js";

/** Credentials, and what was true only of the bytes on the wire. */
const WITHHELD =
  /cookie|auth|token|secret|(^|-)(api)?key$|^(content-(encoding|length)|transfer-encoding|connection|keep-alive)$/;

function headersOf({ headers }: HttpResponse): Fields {
  const shown = Object.entries(headers).filter(([name]) => !WITHHELD.test(name));
  return Object.fromEntries(shown.map(([name, value]) => [name, String(value)]));
}

export const rest = defineCollector({
  summary: "Requests URLs at an interval, and publishes the body of each 2xx answer.",
  params: group("The request, which is alike for every URL of this collector.", {
    interval: interval("60s"),
    method: httpMethod("The request's method.", "GET"),
    headers: httpHeaders("Headers to send. They do not follow a redirect to another origin."),
    body: optional(text("The request's body, sent as it is. Name its type in `headers`.")),
    ...clientParams,
    charset: charset("The answers' encoding, for a server that names none or the wrong one."),
    lenient: flag("Reads answers whose headers break the rules of HTTP, as those of some small devices do."),
  }),
  source: httpUrl("The URL. A user and password in it are sent as Basic authentication."),
  example:
    "type: rest\nparams:\n  interval: 5m\n  headers: { X-Api-Key: %%WEATHER_KEY%% }\ntopics:\n  weather: https://weather.example.com/v1/now",

  create({ interval, charset, ...settings }, topics, context) {
    const polls = pollsOf(topics, (url, topic) => async (signal) => {
      const request = { ...settings, url, signal, limit: LARGEST_POLL };
      const response = await send(request);
      if (!response.ok) throw statusError(request, response);
      const declared = response.headers["content-type"];
      const contentType = charset ? `${parseHeader(declared).value}; charset=${charset}` : declared;
      await context.emit({ events: [{ topic, body: response.body, contentType, headers: headersOf(response) }] });
    });
    return pollers(polls, interval, context);
  },
});
