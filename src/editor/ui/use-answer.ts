import { useEffect, useRef, useState } from "preact/hooks";
import { link, type Refusal, refusalOf } from "../model/api.js";

interface Outcome<Answer> {
  answer?: Answer;
  refusal?: Refusal;
}

/**
 * Loads what `subject` names, and again when `version` changes or the daemon is back. The last answer stays in view
 * meanwhile, but never under another subject.
 */
export function useAnswer<Answer>(load: () => Promise<Answer>, subject: unknown, version?: unknown): Outcome<Answer> {
  const [outcome, setOutcome] = useState<Outcome<Answer> & { subject?: unknown }>({});
  const turns = useRef({ asked: 0, shown: 0 }).current;
  const isUp = link.value === "up";
  useEffect(() => {
    if (!isUp) return;
    const turn = ++turns.asked;
    const show = (next: Outcome<Answer>): void => {
      if (turn < turns.shown) return;
      turns.shown = turn;
      setOutcome({ ...next, subject });
    };
    load().then(
      (answer) => show({ answer }),
      (error) => link.value === "up" && show({ refusal: refusalOf(error) }),
    );
  }, [subject, version, isUp]);
  return outcome.subject === subject ? outcome : {};
}
