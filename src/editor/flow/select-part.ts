import type { PartStatus } from "../../admin/status.js";
import { graph, idOf } from "../model/daemon.js";
import { outline, restingText } from "../model/problems.js";
import { selectedPart, wantedPlace } from "../model/view.js";
import { entryOfPart } from "../yaml/names.js";

/** In the editor's text, which may have moved on from the config that is running. */
export function lineOf(part: PartStatus): number {
  const entry = entryOfPart(outline.value, part.kind, part.name);
  return entry ? restingText.value.slice(0, entry.from).split("\n").length : (graph.value?.lines[idOf(part)] ?? 1);
}

export function selectPart(part: PartStatus): void {
  selectedPart.value = idOf(part);
  wantedPlace.value = { line: lineOf(part), column: 1, focus: false };
}
