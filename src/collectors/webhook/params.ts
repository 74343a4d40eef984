import type { Static } from "@sinclair/typebox";
import { expression } from "../../component/languages.js";
import {
  choice,
  converted,
  duration,
  group,
  integer,
  list,
  number,
  optional,
  type Place,
  port,
  secret,
  text,
  withRules,
} from "../../component/params.js";
import { LangError } from "../../lang/error.js";
import { decodePath } from "../../net/listener/call.js";
import { checkSubnet } from "./client.js";

function matching(pattern: RegExp, message: string, hint: string): (typed: string) => string {
  return (typed) => {
    if (!pattern.test(typed)) throw new LangError(message, 0, hint);
    return typed;
  };
}

const headerName = matching(/^[\w!#$%&'*+.^`|~-]+$/, "expected a header's name", "for example X-Api-Key");
const mediaType = matching(/^[\w.+-]+\/[ -~]+$/, "expected a media type", "for example text/plain");
const urlPath = matching(
  /^\/[^?#]*$/,
  'expected a path that begins with "/" and has no query',
  "for example /doorbell",
);

export const source = converted(
  "A URL path. One that ends in a slash also matches all below it.",
  "URL path",
  (typed) => decodePath(urlPath(typed)),
);

export const params = group("Where to listen, whom to let in and what to answer.", {
  port: port("The TCP port. Collectors may share one.", 8080),
  host: optional(text("The address to listen on. Default: every interface, IPv4 and IPv6.")),
  methods: list(choice("The HTTP methods that are accepted.", ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"]), {
    default: ["POST", "PUT"],
  }),
  token: optional(list(secret("Expected as `Authorization: Bearer TOKEN`. With a list, any of them is accepted."))),
  token_header: optional(converted("A further header that may carry the token.", "header name", headerName)),
  token_query: optional(text("A query parameter that may carry the token.")),
  basic: optional(
    group("HTTP Basic authentication. Beside `token`, either is accepted.", {
      user: text("The user name."),
      pass: secret("The password."),
    }),
  ),
  max_body_mb: number("The largest body in MB, after decompression.", { default: 2, minimum: 0.001, maximum: 256 }),
  rps: number("Authenticated requests a second, over time.", { default: 500, minimum: 0.001 }),
  burst: integer("Authenticated requests that may come at once.", { default: 1000, minimum: 1 }),
  dedupe_ttl: optional(
    duration("How long a repeat gets 409; 0 is off. Default: 5m, but off for GETs and empty bodies.", {
      allowZero: true,
    }),
  ),
  dedupe_key: optional(
    expression("What makes two requests the same, in place of body and query.", {
      examples: ['$event.headers["x-github-delivery"]'],
    }),
  ),
  reply: group("The answer to an accepted request.", {
    status: integer("Its status.", { default: 200, minimum: 200, maximum: 299 }),
    content_type: optional(converted("Default: JSON or plain text, to suit the body.", "media type", mediaType)),
    body: optional(withRules(text('Default: `{"ok":true}`. A pipeline\'s `reply` wins.'), { keepEmpty: true })),
  }),
  trust_proxy: optional(
    list(converted("Proxies whose forwarding headers name the client in the log.", "address or subnet", checkSubnet)),
  ),
});

export type Params = Static<typeof params>;

function checkLogin({ token = [], token_header, token_query, basic }: Params, place: Place): void {
  const hint = "set its variable, or remove the key to let anyone in";
  const hasToken = place.at("token").written;
  if (hasToken && (token.length === 0 || token.some((one) => one.trim() === ""))) {
    place.at("token").error("the token is empty", hint);
  }
  if (place.at("basic").written && !basic) place.at("basic").error("basic needs a user and a pass", hint);
  for (const [key, value] of Object.entries({ token_header, token_query })) {
    if (value !== undefined && !hasToken) place.at(key).error(`${key} needs a token`, "add token: %%WEBHOOK_TOKEN%%");
  }
  if (!hasToken && !place.at("basic").written) {
    place.warn("this webhook has no authentication: anyone who can reach it can send events", "set token or basic");
  }
}

export function check(given: Params, topics: Record<string, string>, place: Place): void {
  const at = (...path: string[]): Place => place.at("params", ...path);
  checkLogin(given, at());
  if (given.methods.length === 0) at("methods").error("no method is accepted", "for example [POST]");
  if (given.dedupe_key && given.dedupe_ttl === 0) at("dedupe_key").warn("dedupe_key has no effect: dedupe_ttl is 0");
  if (given.reply.status === 204 && given.reply.body) at("reply", "body").warn("a 204 answer has no body");
  for (const [path, [alias = ""]] of aliasesByPath(topics)) {
    place.at("topics", alias).claim(`the path ${path} on port ${given.port}`, "pipelines can share one alias");
  }
}

export function aliasesByPath(topics: Record<string, string>): Map<string, string[]> {
  const aliases = new Map<string, string[]>();
  for (const [alias, path] of Object.entries(topics)) aliases.set(path, [...(aliases.get(path) ?? []), alias]);
  return aliases;
}
