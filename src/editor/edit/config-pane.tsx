import { useLayoutEffect, useRef } from "preact/hooks";
import { file } from "../model/draft.js";
import { mountEditor } from "./code-view.js";
import { CursorHelp } from "./cursor-help.js";
import { FileBanners } from "./file-banners.js";
import { ProblemsPanel } from "./problems-panel.js";

/** It is hidden rather than removed, so that the cursor and what can be undone stay. */
export function ConfigPane({ hidden }: { hidden: boolean }) {
  const holder = useRef<HTMLDivElement>(null);
  const isLoaded = file.value !== undefined;
  useLayoutEffect(() => (isLoaded && holder.current ? mountEditor(holder.current) : undefined), [isLoaded]);
  return (
    <section class="pane config-pane" aria-label="Editor" hidden={hidden}>
      <FileBanners />
      <div class="code" ref={holder} />
      <CursorHelp />
      <ProblemsPanel />
    </section>
  );
}
