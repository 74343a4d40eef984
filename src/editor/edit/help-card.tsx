import { Prose } from "../ui/prose.js";
import type { Help } from "../yaml/help.js";

export function HelpCard({ help: { description, facts }, title }: { help: Help; title?: string }) {
  return (
    <div class="help-card">
      {title && <code class="help-title">{title}</code>}
      <p>
        <Prose text={description} />
      </p>
      {facts.length > 0 && (
        <dl class="facts">
          {facts.map(([name, value]) => (
            <div key={name}>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </div>
          ))}
        </dl>
      )}
    </div>
  );
}
