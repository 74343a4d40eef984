import type { ShownTrace } from "../../admin/show.js";
import { ProblemList } from "../edit/problem-list.js";
import { ask } from "../model/api.js";
import { problemIn, restingText } from "../model/problems.js";
import { Steps } from "../tap/steps.js";
import { Banner } from "../ui/banner.js";
import { Empty } from "../ui/empty.js";
import { useAnswer } from "../ui/use-answer.js";
import { lastRun, requestFor } from "./trial.js";

export function TrialResult() {
  const [given, config] = [lastRun.value, restingText.value];
  const { answer, refusal } = useAnswer(
    async () =>
      given && ask<ShownTrace>("POST api/dry-run", { body: JSON.stringify({ ...requestFor(given), config }) }),
    given,
    config,
  );
  return (
    <section class="details" aria-label="Result" aria-live="polite">
      {!given && (
        <Empty icon="try" title="Try an event">
          It runs through the text in the editor, saved or not, on today's state. The result follows as you type.
        </Empty>
      )}
      {refusal && (
        <Banner tone="error" title="Not run:">
          {refusal.message}
          <ProblemList problems={refusal.problems.map(problemIn)} />
        </Banner>
      )}
      {answer && <Steps trace={answer} />}
    </section>
  );
}
