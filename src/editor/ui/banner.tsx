import type { ComponentChildren } from "preact";

interface Props {
  tone: "error" | "warning";
  title?: string;
  action?: ComponentChildren;
  children?: ComponentChildren;
}

export function Banner({ tone, title, action, children }: Props) {
  return (
    <div class={`banner ${tone}`} role="alert">
      <div class="banner-text">
        {title && <strong>{title} </strong>}
        {children}
      </div>
      {action}
    </div>
  );
}
