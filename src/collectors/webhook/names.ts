import { LangError } from "../../lang/error.js";

function matching(pattern: RegExp, message: string, hint: string): (typed: string) => string {
  return (typed) => {
    if (!pattern.test(typed)) throw new LangError(message, 0, hint);
    return typed;
  };
}

export const headerName = matching(/^[\w!#$%&'*+.^`|~-]+$/, "expected a header's name", "for example X-Api-Key");
export const mediaType = matching(/^[\w.+-]+\/[ -~]+$/, "expected a media type", "for example text/plain");
const anyPath = matching(
  /^\/[^?#]*$/,
  'expected a path that begins with "/" and has no query',
  "for example /doorbell",
);
/** In Siphon `{id}` matches any segment. Taken as it is written, it would turn every sender away. */
const withoutWildcard = matching(/^[^{}]*$/, "a path has no {wildcards}", 'end it with "/" to match all below it');
export const urlPath = (typed: string): string => withoutWildcard(anyPath(typed));
