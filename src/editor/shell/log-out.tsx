import { useState } from "preact/hooks";
import { file, isDirty, rebase } from "../model/draft.js";
import { Button } from "../ui/button.js";
import { Confirm } from "../ui/confirm.js";

async function logOut(): Promise<void> {
  await fetch("logout", { method: "POST", redirect: "manual" });
  rebase(file.value?.text ?? "");
  location.reload();
}

export function LogOut() {
  const [asks, setAsks] = useState(false);
  const ask = (): void => setAsks(true);
  return (
    <>
      <Button icon="exit" look="quiet" label="Log out" onClick={() => (isDirty.value ? ask() : logOut().catch(ask))} />
      {asks && (
        <Confirm title="Log out?" verb="Log out" act={logOut} onClose={() => setAsks(false)}>
          <p>Changes that you have not saved will be lost.</p>
        </Confirm>
      )}
    </>
  );
}
