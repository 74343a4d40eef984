import type { ComponentChildren } from "preact";
import { rove } from "./roving.js";

interface Props<Item> {
  label: string;
  items: Item[];
  picked: Item | undefined;
  onPick(item: Item): void;
  keyOf(item: Item): string | number;
  children(item: Item): ComponentChildren;
}

export function PickList<Item>({ label, items, picked, onPick, keyOf, children }: Props<Item>) {
  const stop = picked && items.includes(picked) ? picked : items[0];
  return (
    <div class="pick-list" role="listbox" aria-label={label} onKeyDown={rove}>
      {items.map((item) => (
        <button
          key={keyOf(item)}
          type="button"
          role="option"
          aria-selected={item === picked}
          tabIndex={item === stop ? 0 : -1}
          onClick={() => onPick(item)}
          onFocus={() => onPick(item)}
        >
          {children(item)}
        </button>
      ))}
    </div>
  );
}
