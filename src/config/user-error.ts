/** The program cannot do what was asked, for reasons that the user can mend. Each line is one whole message. */
export class UserError extends Error {
  constructor(readonly lines: string[]) {
    super(lines.join("\n"));
  }
}
