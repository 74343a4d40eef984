import { call } from "../model/api.js";
import { notify } from "../model/notice.js";
import { Confirm } from "../ui/confirm.js";

export type Reset = { pipeline: string; key?: string };

export function ResetDialog({ reset, onClose }: { reset: Reset; onClose(): void }) {
  const act = async (): Promise<void> => {
    await call("POST api/state/reset", { query: reset });
    notify("The state was reset");
  };
  return (
    <Confirm title={`Reset the state of ${reset.pipeline}?`} verb="Reset" act={act} onClose={onClose}>
      <p>
        The pipeline forgets{" "}
        {reset.key === undefined ? (
          "all that it remembers"
        ) : (
          <>
            the key <code>{reset.key}</code>
          </>
        )}
        , and its next event starts from nothing. This cannot be undone.
      </p>
    </Confirm>
  );
}
