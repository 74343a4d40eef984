import { useState } from "preact/hooks";
import { type Refusal, refusalOf } from "../model/api.js";

/** Something that the user sets off, and how it is going. */
export function useAction(act: () => Promise<unknown>) {
  const [state, setState] = useState<{ isBusy: boolean; refusal?: Refusal }>({ isBusy: false });
  const run = (event?: Event): void => {
    event?.preventDefault();
    setState({ isBusy: true });
    act().then(
      () => setState({ isBusy: false }),
      (error) => setState({ isBusy: false, refusal: refusalOf(error) }),
    );
  };
  return { ...state, run };
}
