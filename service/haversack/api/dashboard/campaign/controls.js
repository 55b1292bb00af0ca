// Changing a campaign's budgets.

import { budgetFields, control, patchOf } from "../forms/controls.js";
import { edit } from "../forms/edit.js";
import { fieldGroup } from "../forms/fields.js";
import { name, note } from "../widgets.js";

export function budgetButton({ id, path, onDone }, resource, settings, hasEnd) {
  return control("Change budget", `of ${resource} for ${id}`, () => {
    const fields = budgetFields(resource, settings, hasEnd);
    edit({
      title: ["Change the budget of ", name(resource), " for ", name(id)],
      fields,
      content: [fieldGroup(null, fields), note("Each includes what is already spent.")],
      request: patchOf(path),
      done: ["Changed the budget of ", name(id), "."],
      onDone,
    });
  });
}
