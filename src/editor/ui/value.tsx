const JSON_TOKEN = /("(?:[^"\\]|\\.)*")(\s*:\s*)?|\{\s*\}|\[\s*\]|[{}[\],]|[^\s"{}[\],]+|\s+/g;
const ONE_LINE = 56;
const LONGEST_COLOURED = 32 * 1024;
const LONGEST_SHOWN = 256 * 1024;
const DEEPEST_INDENT = 16;

/** Only the verdict is used. What is shown is the text's own tokens, so a long integer keeps its digits. */
function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function coloured(json: string) {
  const spreads = json.length > ONE_LINE;
  let depth = 0;
  const newLine = (change: number): string => {
    depth += change;
    return spreads ? `\n${"  ".repeat(Math.min(depth, DEEPEST_INDENT))}` : "";
  };
  return [...json.matchAll(JSON_TOKEN)].map(({ 0: token, 1: quoted, 2: colon, index }) => {
    if (token === "{" || token === "[") return token + newLine(1);
    if (token === "}" || token === "]") return newLine(-1) + token;
    if (token === ",") return token + newLine(0);
    if (/^[\s{[]/.test(token)) return spreads ? token.trim() : token;
    return (
      <span key={index} class={colon ? "code-key" : quoted ? "code-string" : "code-literal"}>
        {colon && spreads ? `${quoted}: ` : token}
      </span>
    );
  });
}

/** A payload, a message or a variable's value. It is always text. */
export function Value({ text }: { text: string }) {
  if (text === "") return <span class="faint">empty</span>;
  return (
    <pre class="value">
      {text.length <= LONGEST_COLOURED && isJson(text) ? coloured(text) : text.slice(0, LONGEST_SHOWN)}
      {text.length > LONGEST_SHOWN && <span class="faint"> … and {text.length - LONGEST_SHOWN} more characters</span>}
    </pre>
  );
}
