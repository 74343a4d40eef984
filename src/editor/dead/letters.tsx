import { useState } from "preact/hooks";
import type { ShownLetter } from "../../admin/dead.js";
import { timeOf } from "../ui/format.js";
import { PickList } from "../ui/pick-list.js";
import { LetterDetails, routeOf } from "./letter-details.js";
import type { Repair } from "./repair-dialog.js";

export function Letters({ letters, onRepair }: { letters: ShownLetter[]; onRepair(repair: Repair): void }) {
  const [pickedId, setPickedId] = useState(letters[0]?.id);
  const picked = letters.find(({ id }) => id === pickedId) ?? letters[0];
  return (
    <div class="halves">
      <PickList
        label="Dead letters"
        items={letters}
        picked={picked}
        onPick={({ id }) => setPickedId(id)}
        keyOf={({ id }) => id}
      >
        {(letter) => (
          <>
            <span class="row">
              <strong class="spacer clipped">{routeOf(letter)}</strong>
              <span class="chip">{letter.stage}</span>
              <time class="faint">{timeOf(letter.time)}</time>
            </span>
            <span class="clipped muted">{letter.error}</span>
          </>
        )}
      </PickList>
      {picked && <LetterDetails key={`${picked.id} ${picked.time}`} letter={picked} onRepair={onRepair} />}
    </div>
  );
}
