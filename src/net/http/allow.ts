// `allow_hosts`: the places to which a request, and so its credentials, may go.
import { unescape as percentDecode } from "node:querystring";
import { converted, list } from "../../component/params.js";
import { LangError } from "../../lang/error.js";

export interface Allowed {
  /** Undefined when only a host was written. */
  protocol: string | undefined;
  /** With a leading dot, every name below it. */
  hostname: string;
  /** Empty for the scheme's own. */
  port: string;
  /** Ends with a slash. */
  path: string;
}

const FORMS = "write api.example.com, *.example.com, host:8443, or a prefix such as https://api.example.com/v1/";
/** A server may decode a path before it resolves it, and some drop what follows a semicolon. */
const CLIMBS = /(^|[/\\])\.\.([/\\;]|$)/;

/** Throws a LangError. */
export function parseAllowed(typed: string): Allowed {
  const [, scheme, wildcard, rest = ""] = /^(https?:\/\/)?(\*\.)?(.*)$/is.exec(typed.trim()) ?? [];
  const url = /^\/|:\/\/|[\s*,?#@\\{}]/.test(rest) ? null : URL.parse(`${scheme ?? "https://"}${rest}`);
  if (!url) throw new LangError("expected a host or the beginning of a URL", 0, FORMS);
  return {
    protocol: scheme && url.protocol,
    hostname: wildcard ? `.${url.hostname}` : url.hostname,
    port: /^[^/]*:(\d+)(\/|$)/.exec(rest)?.[1] ?? "",
    path: url.pathname.replace(/\/?$/, "/"),
  };
}

export function allowHosts(description: string) {
  return list(converted(description, "host or URL prefix", parseAllowed), {
    examples: ["https://apis.garmin.com/wellness-api/rest/"],
  });
}

/** A host without a scheme stands for HTTPS. This lets it stand for HTTP as well. */
export function alsoPlain(allowed: Allowed[]): Allowed[] {
  return [...allowed, ...allowed.map((entry) => ({ ...entry, protocol: entry.protocol ?? "http:" }))];
}

function hasOrigin({ protocol = "https:", hostname, port }: Allowed, url: URL): boolean {
  const usual = protocol === "https:" ? "443" : "80";
  const named = hostname.startsWith(".") ? url.hostname.endsWith(hostname) : url.hostname === hostname;
  return named && url.protocol === protocol && (url.port || usual) === (port || usual);
}

function hasPath({ path }: Allowed, { pathname }: URL): boolean {
  return path === "/" || (`${pathname}/`.startsWith(path) && !CLIMBS.test(percentDecode(pathname)));
}

/** What is known of an address before any data is. */
export interface Destination {
  url: URL;
  /** The path is yet to come. */
  originOnly?: boolean;
}

/** The part of an address that is not allowed, in words that do not quote its path. Undefined when all of it is. */
export function forbiddenPart(allowed: Allowed[], { url, originOnly }: Destination): string | undefined {
  const entries = allowed.filter((entry) => hasOrigin(entry, url));
  if (entries.length === 0) return url.origin;
  return originOnly || entries.some((entry) => hasPath(entry, url)) ? undefined : `this path of ${url.origin}`;
}
