import { Fragment } from "preact";
import { graph, idOf, parts } from "../model/daemon.js";
import { selectedPart } from "../model/view.js";
import { rove } from "../ui/roving.js";
import { PartButton } from "./part-button.js";

function targetsOf(id: string): string {
  const names = (graph.value?.edges ?? []).filter(({ from }) => from === id).map(({ to }) => to.replace(/^\w+ /, ""));
  return names.length > 0 ? ` → ${[...new Set(names)].join(", ")}` : "";
}

export function ListView() {
  const hasSelection = parts.value.some((part) => idOf(part) === selectedPart.value);
  return (
    <div class="part-list" role="listbox" aria-label="Parts" onKeyDown={rove}>
      {parts.value.map((part, at, all) => (
        <Fragment key={idOf(part)}>
          {part.kind !== all[at - 1]?.kind && (
            <div class="caption" aria-hidden="true">
              {part.kind}s
            </div>
          )}
          <PartButton part={part} isFirst={at === 0 && !hasSelection}>
            {targetsOf(idOf(part))}
          </PartButton>
        </Fragment>
      ))}
    </div>
  );
}
