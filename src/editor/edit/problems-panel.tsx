import { countOf } from "../../config/summary.js";
import { checked } from "../model/problems.js";
import { Icon } from "../ui/icon.js";
import { ProblemList } from "./problem-list.js";

export function ProblemsPanel() {
  if (!checked.value) return null;
  const { text, problems } = checked.value;
  const [errors = [], warnings = []] = ["error", "warning"].map((wanted) =>
    problems.filter(({ severity }) => severity === wanted),
  );
  const counts = [
    errors.length > 0 && countOf(errors.length, "error"),
    warnings.length > 0 && countOf(warnings.length, "warning"),
  ];
  return (
    <section class="problems" aria-label="Problems">
      <output>
        {problems.length === 0 && text !== "" && <Icon name="ok" />}
        {counts.filter(Boolean).join(", ") || (text === "" ? "Nothing to check yet" : "No problems")}
      </output>
      <ProblemList problems={[...errors, ...warnings]} />
    </section>
  );
}
