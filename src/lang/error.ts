/** A mistake in a user's expression, template, path or pattern, found at compile time or at run time. */
export class LangError extends Error {
  constructor(
    message: string,
    /** Where in the source text the mistake is, in UTF-16 units. */
    readonly offset: number,
    readonly hint?: string,
  ) {
    super(message);
  }
}
