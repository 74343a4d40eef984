import type { JSX } from "preact";
import { Icon, type IconName } from "./icon.js";

interface Props extends Omit<JSX.IntrinsicElements["button"], "icon"> {
  icon?: IconName;
  look?: "primary" | "danger" | "quiet";
  /** For a button that shows no words. */
  label?: string;
  /** Unlike `disabled`, this leaves the keyboard's focus where it is. */
  busy?: boolean;
}

export function Button({ icon, look, label, busy, children, onClick, ...rest }: Props) {
  return (
    <button
      type="button"
      class={`button ${look ?? ""} ${children ? "" : "square"}`}
      aria-label={label}
      aria-disabled={busy || undefined}
      title={label}
      onClick={busy ? (event) => event.preventDefault() : onClick}
      {...rest}
    >
      {icon && <Icon name={icon} />}
      {children}
    </button>
  );
}
