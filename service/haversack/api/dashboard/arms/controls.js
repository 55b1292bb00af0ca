// Changing a stored arm's bid.

import { control, patchOf } from "../forms/controls.js";
import { edit } from "../forms/edit.js";
import { amountField, fieldGroup } from "../forms/fields.js";
import { name, note } from "../widgets.js";

export const armSubject = (page, id) => ({
  kind: "arm",
  id,
  path: `${page.path}/arms/${encodeURIComponent(id)}`,
  onDone: page.afterChange,
});

/** The bid's form also has the arm's own caps, which usually move with it. */
export function bidButton({ id, path, onDone }, { value, max_consumption }) {
  const capField = ([resource, cap]) =>
    amountField(["max_consumption", resource], cap, {
      label: ["Most that a play costs, in ", name(resource)],
      isRequired: true,
    });
  // The service replaces all of an arm's caps at once.
  const withCaps = (change) =>
    change.max_consumption ? { ...change, max_consumption: { ...max_consumption, ...change.max_consumption } } : change;
  return control("Re-bid", id, () => {
    const fields = [
      amountField(["value"], value, { isRequired: true, isPositive: true }),
      ...Object.entries(max_consumption ?? {}).map(capField),
    ];
    edit({
      title: ["Change the bid of ", name(id)],
      fields,
      content: [
        fieldGroup(null, fields),
        note("The bid is what the arm earns when it succeeds. It counts from the next call."),
      ],
      request: (change) => patchOf(path)(withCaps(change)),
      done: ["Changed the bid of ", name(id), "."],
      onDone,
    });
  });
}
