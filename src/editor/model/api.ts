// Calls to the daemon. Every URL is relative, so that the app works under any path prefix.
import { signal } from "@preact/signals";

const PATIENCE = 120_000;

/** How the last call went. */
export const link = signal<"up" | "away" | "logged out">("up");

export type Query = Record<string, string | number | undefined>;

interface Options extends Pick<RequestInit, "body" | "headers"> {
  query?: Query;
  /** In milliseconds. */
  patience?: number;
}

export class Refusal extends Error {
  constructor(
    message: string,
    readonly status = 0,
    /** Each as `FILE:LINE:COL message`. */
    readonly problems: string[] = [],
  ) {
    super(message);
  }
}

export function refusalOf(error: unknown): Refusal {
  return error instanceof Refusal ? error : new Refusal(error instanceof Error ? error.message : String(error));
}

export function urlOf(path: string, query: Query = {}): string {
  const given = Object.entries(query).flatMap(([name, value]) => (value === undefined ? [] : [[name, `${value}`]]));
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path;
}

/** Calls a route such as `GET api/status`. Rejects with a Refusal. */
export async function call(route: string, { query, patience = PATIENCE, ...init }: Options = {}): Promise<Response> {
  const [method, path = ""] = route.split(" ");
  const response = await fetch(urlOf(path, query), { ...init, method, signal: AbortSignal.timeout(patience) }).catch(
    () => undefined,
  );
  const answer = response?.ok ? {} : await response?.json().catch(() => ({}));
  // An error that is not in the daemon's words comes from a proxy.
  if (!response || (response.status >= 500 && !answer.error)) {
    link.value = "away";
    throw new Refusal("the daemon did not answer");
  }
  link.value = response.status === 401 ? "logged out" : "up";
  if (response.ok) return response;
  throw new Refusal(answer.error ?? `the answer was ${response.status}`, response.status, answer.problems);
}

export async function ask<Answer>(route: string, options?: Options): Promise<Answer> {
  return (await call(route, options)).json();
}
