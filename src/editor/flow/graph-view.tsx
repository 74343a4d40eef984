import { computed } from "@preact/signals";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { graph, idOf, parts } from "../model/daemon.js";
import { isNarrow, selectedPart } from "../model/view.js";
import { Button } from "../ui/button.js";
import { rove } from "../ui/roving.js";
import { throughputOf } from "./figures.js";
import { layoutOf, NODE_HEIGHT } from "./layout.js";
import { PartButton } from "./part-button.js";

/** Smaller text could not be read, so from here on the graph scrolls. */
const SMALLEST_FIT = 0.7;
const [SMALLEST, LARGEST, ZOOM_STEP] = [0.25, 1.5, 1.25];

const layout = computed(() => graph.value && layoutOf(graph.value, isNarrow.value));

function useWidth() {
  const [element, [width, setWidth]] = [useRef<HTMLDivElement>(null), useState(0)];
  useLayoutEffect(() => {
    const measure = (): void => setWidth(element.current?.clientWidth ?? 0);
    const observer = new ResizeObserver(measure);
    if (element.current) observer.observe(element.current);
    measure();
    return () => observer.disconnect();
  }, []);
  return [element, width] as const;
}

/** The parts whose count has risen since the status before. */
function useBusyParts(): Set<string> {
  const before = useRef(new Map<string, number>());
  return useMemo(() => {
    const [last, now] = [before.current, new Map(parts.value.map((part) => [idOf(part), throughputOf(part)]))];
    before.current = now;
    return new Set([...now].filter(([id, count]) => count > (last.get(id) ?? count)).map(([id]) => id));
  }, [parts.value]);
}

export function GraphView() {
  const [viewport, room] = useWidth();
  const [zoom, setZoom] = useState<number>();
  const busy = useBusyParts();
  const { width = 0, height = 0, nodeWidth, corners = [], wires = [] } = layout.value ?? {};
  const byId = new Map(parts.value.map((part) => [idOf(part), part]));
  const scale = zoom ?? Math.min(Math.max((room - 1) / width, SMALLEST_FIT), 1);
  const wholeScale = (): number =>
    Math.min((room - 1) / width, ((viewport.current?.offsetHeight ?? 0) - 1) / height, 1);
  const zoomBy = (factor: number) => () => setZoom(Math.min(Math.max(scale * factor, SMALLEST), LARGEST));
  const selected = selectedPart.value && byId.has(selectedPart.value) ? selectedPart.value : undefined;
  return (
    <div class="graph">
      <div class="graph-viewport" ref={viewport}>
        <div class="graph-frame" style={{ width: width * scale, height: height * scale }}>
          <div
            role="listbox"
            aria-label="Parts"
            style={{ width, height, transform: `scale(${scale})` }}
            onKeyDown={rove}
          >
            <svg width={width} height={height} aria-hidden="true">
              {wires.map(({ from, to, topics, path }) => (
                <path
                  key={`${from}\n${to}`}
                  d={path}
                  class={`wire ${from === selected || to === selected ? "selected" : ""} ${busy.has(from) && busy.has(to) ? "busy" : ""}`}
                >
                  <title>{topics.join(", ")}</title>
                </path>
              ))}
            </svg>
            {[...corners].map(([id, { x, y }], at) => {
              const part = byId.get(id);
              return (
                part && (
                  <PartButton
                    key={id}
                    part={part}
                    isFirst={at === 0 && !selected}
                    style={{ left: x, top: y, width: nodeWidth, height: NODE_HEIGHT }}
                  />
                )
              );
            })}
          </div>
        </div>
      </div>
      <div class="zoom">
        <Button icon="minus" look="quiet" label="Zoom out" onClick={zoomBy(1 / ZOOM_STEP)} />
        <Button
          look="quiet"
          title={zoom ? "Fit the width" : "Show all of it"}
          onClick={() => setZoom(zoom ? undefined : wholeScale())}
        >
          {Math.round(scale * 100)}%
        </Button>
        <Button icon="plus" look="quiet" label="Zoom in" onClick={zoomBy(ZOOM_STEP)} />
      </div>
    </div>
  );
}
