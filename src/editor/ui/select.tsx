interface Props {
  label: string;
  value: string;
  onChange(value: string): void;
  /** The words for the empty value, if that is a choice. */
  none?: string;
  options: string[];
  /** The words for an option, where they are not the option itself. */
  describe?(option: string): string;
}

/** The value is among the choices even when it has left `options`, so what is shown is what applies. */
export function Select({ label, value, onChange, none, options, describe = (option) => option }: Props) {
  return (
    <select aria-label={label} value={value} onChange={(event) => onChange(event.currentTarget.value)}>
      {none && <option value="">{none}</option>}
      {[...new Set([...options, value])].filter(Boolean).map((option) => (
        <option key={option} value={option}>
          {describe(option)}
        </option>
      ))}
    </select>
  );
}
