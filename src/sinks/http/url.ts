// The templated `url`. A value stays within the part of the address where it is printed.
import { DeliveryError } from "../../component/definition.js";
import type { Message } from "../../component/event.js";
import { renderParam } from "../../component/languages.js";
import type { Located } from "../../component/params.js";
import { LangError } from "../../lang/error.js";
import type { Template } from "../../lang/template/index.js";
import type { Destination } from "../../net/http/allow.js";
import { parseHttpUrl } from "../../net/http/params.js";

/** Past this, nothing that follows can change the scheme, the host or the port. */
const WHOLE_ORIGIN = /^\s*[^/?#]*:\/\/[^/?#]+[/?#]/;
/** No escape helps here: `%2e` counts as a dot too. */
const DOT_SEGMENT = /^[^?#]*[/\\](\.|%2e){1,2}([/\\?#]|$)/i;
/** Servers refuse far shorter ones. */
const LONGEST_URL = 64 * 1024;

/** Undefined when data can choose the scheme, the host or the port. Throws a LangError. */
export function destinationOf({ prefix, isConstant }: Template): Destination | undefined {
  if (isConstant) return { url: parseHttpUrl(prefix) };
  if (WHOLE_ORIGIN.test(prefix)) return { url: parseHttpUrl(prefix), originOnly: true };
  // What is written must be able to begin an address.
  if (!/^\s*(https?(:\/\/.*)?)?$/is.test(prefix)) parseHttpUrl(prefix);
  return undefined;
}

function escaped(text: string, before: string, isUrlEncoded: boolean): string {
  if (before.trim() === "") return text;
  if (!WHOLE_ORIGIN.test(before) && /^[\w.:[\]-]*$/.test(text)) return text;
  // A plus is a space only in a query.
  return isUrlEncoded ? text.replaceAll("+", "%20") : encodeURIComponent(Buffer.from(text).toString());
}

/** Throws an `invalid` DeliveryError. */
export function renderUrl(template: Located<Template>, message: Message): URL {
  const gaps: number[] = [];
  const text = renderParam(template, message, (value, before, isUrlEncoded) => {
    if (value === "" && before.endsWith("/") && !/[?#]/.test(before)) gaps.push(before.length);
    return escaped(value, before, isUrlEncoded);
  });
  const refuse = (reason: string): never => {
    throw new DeliveryError("invalid", `${template.locate()} for this message, ${reason}`);
  };
  if (text.trim() === "") refuse("the url is empty");
  if (text.length > LONGEST_URL) refuse("the url is longer than the limit of 64 kB");
  // `/items/` is another resource than `/items/7`, and a DELETE would find it.
  if (gaps.some((at) => /^[/?#]?$/.test(text.charAt(at)))) refuse("a part of the url's path is empty or missing");
  if (!template.isConstant && DOT_SEGMENT.test(text.trim())) refuse('a part of the url\'s path is "." or ".."');
  try {
    return parseHttpUrl(text);
  } catch (error) {
    if (!(error instanceof LangError)) throw error;
    return refuse(error.message);
  }
}
