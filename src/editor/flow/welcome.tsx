import { text } from "../model/draft.js";
import { outline } from "../model/problems.js";
import { goTo } from "../model/view.js";
import { Button } from "../ui/button.js";
import { Empty } from "../ui/empty.js";
import { Icon } from "../ui/icon.js";
import { entriesOf, valueAt } from "../yaml/outline.js";

const KINDS = [
  ["collector", "Collectors", "take events in from webhooks, MQTT, URLs and files."],
  ["pipeline", "Pipelines", "parse, filter and reshape them, and keep state."],
  ["sink", "Sinks", "deliver them to Home Assistant, MQTT and more."],
] as const;

function example(): string {
  const token = [...crypto.getRandomValues(new Uint8Array(12))]
    .map((byte) => byte.toString(16).padStart(2, "0"))
    .join("");
  return `# Save this, and then, where the daemon runs:
#   curl -H 'Authorization: ${token}' -d '{"celsius": 21.5}' localhost:8080/reading
collectors:
  sensor:
    type: webhook
    params:
      port: 8080
      token: ${token}
      dedupe_ttl: 0
    topics:
      reading: /reading

pipelines:
  - name: convert
    topics: [reading]
    transform:
      - fahrenheit: celsius * 1.8 + 32
    sinks:
      - { name: console, format: expr, spec: fahrenheit }

sinks:
  console:
    type: stdout
`;
}

function begin(): void {
  const comments = text.value.match(/^ *#.*/gm) ?? [];
  text.value = [...comments, example()].join("\n");
  goTo(1);
}

/** Stands in for the flow while no part is running. */
export function Welcome() {
  const isBlank = entriesOf(outline.value).every(
    ({ key }) =>
      key === "version" ||
      (/^(collector|pipeline|sink)s$/.test(`${key}`) && !valueAt(outline.value, `${key}`)?.entries.length),
  );
  if (!isBlank) {
    return (
      <Empty icon="flow" title="Nothing is running">
        Once the config is saved without errors, its parts appear here with live counts.
      </Empty>
    );
  }
  return (
    <div class="welcome">
      <h3>Nothing is configured yet</h3>
      <ol>
        {KINDS.map(([kind, title, does]) => (
          <li key={kind} class={kind}>
            <Icon name={kind} /> <strong>{title}</strong> <p>{does}</p>
          </li>
        ))}
      </ol>
      <Button look="primary" onClick={begin}>
        Start from an example
      </Button>
    </div>
  );
}
