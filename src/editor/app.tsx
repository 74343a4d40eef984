import { effect } from "@preact/signals";
import { render } from "preact";
import { fileName, watchDaemon } from "./model/daemon.js";
import { fileIsBlank, isDirty, keepDraft, save } from "./model/draft.js";
import { watchProblems } from "./model/problems.js";
import { pane } from "./model/view.js";
import { Workspace } from "./shell/workspace.js";

keepDraft();
watchDaemon();
watchProblems();

effect(() => {
  document.title = `${isDirty.value ? "• " : ""}${fileName.value ? `${fileName.value} · ` : ""}siphon`;
});

// On a narrow screen, a newcomer should see the welcome and not a blank page.
effect(() => {
  if (fileIsBlank.value && !isDirty.peek()) pane.value = "flow";
});

addEventListener("keydown", (event) => {
  if (!(event.ctrlKey || event.metaKey) || event.altKey || event.key.toLowerCase() !== "s") return;
  event.preventDefault();
  if (!event.repeat && !document.querySelector("dialog[open]")) void save();
});

render(<Workspace />, document.body);
