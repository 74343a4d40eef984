import { schema } from "../model/daemon.js";
import { text } from "../model/draft.js";
import { outline, restingText } from "../model/problems.js";
import { Prose } from "../ui/prose.js";
import { helpAt } from "../yaml/help.js";
import { cursor } from "./code-view.js";

/** Keeps the line from flickering while the outline is behind the text. */
let position = 0;

/** What hovering shows, for a keyboard or a finger. */
export function CursorHelp() {
  if (text.value === restingText.value) position = cursor.value.position;
  const { path, help } = helpAt(outline.value, schema.value, position) ?? {};
  return (
    <p class="cursor-help clipped" title={help?.description}>
      {path && <code class="help-title">{path}</code>}{" "}
      <Prose text={help?.description ?? (path ? "" : "The setting at the cursor is explained here.")} />
    </p>
  );
}
