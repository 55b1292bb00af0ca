// Creating and editing an account, and giving it a credit.

import { addressOf } from "../address.js";
import { budgetFields, control, patchOf } from "../forms/controls.js";
import { edit } from "../forms/edit.js";
import { amountField, capsField, fieldGroup, hoursField, idField, timeField } from "../forms/fields.js";
import { name, note } from "../widgets.js";

export const accountSubject = (page, id) => ({
  kind: "account",
  id,
  path: `${page.path}/accounts/${encodeURIComponent(id)}`,
  onDone: page.afterChange,
});

function settingsForm({ resources, timezone, starts_at = null, ends_at = null, hours, frequency_caps }) {
  const budgets = Object.entries(resources).map(([resource, own]) => [resource, budgetFields(resource, own)]);
  const flight = [timeField("starts_at", starts_at), timeField("ends_at", ends_at)];
  const rules = [hoursField(hours), capsField(frequency_caps)];
  return {
    fields: [...budgets.flatMap(([, fields]) => fields), ...flight, ...rules],
    content: [
      budgets.map(([resource, fields]) => fieldGroup(["Budgets in ", name(resource)], fields)),
      fieldGroup("Flight", flight),
      rules.map(({ node }) => node),
      note(`Times are in ${timezone}. A budget includes what is already spent.`),
    ],
  };
}

export function editButton({ id, path, onDone }, account) {
  return control("Edit", id, () =>
    edit({
      title: ["Change account ", name(id)],
      ...settingsForm(account),
      request: patchOf(path),
      done: ["Changed account ", name(id), "."],
      onDone,
    }),
  );
}

/** The campaign's settings, or any of its accounts, give the `resources` and the `timezone`. */
export function newAccountButton(page, { resources, timezone }) {
  return control("New account", null, () => {
    const unset = Object.fromEntries(Object.keys(resources).map((resource) => [resource, {}]));
    const [id, { fields, content }] = [idField(), settingsForm({ resources: unset, timezone })];
    edit({
      title: "Create an account",
      isNew: true,
      fields: [id, ...fields],
      content: [id.node, content],
      request: (account) => ({ method: "POST", path: `${page.path}/accounts`, body: { accounts: [account] } }),
      done: "Created the account.",
      onDone: (account) => location.assign(addressOf(page.campaign, "accounts", account.id)),
    });
  });
}

/** Only for an account with a budget that renews, since a credit raises nothing else. */
export function creditButton(page, { id, resources }) {
  const renews = (books) => books.today || books.this_week || books.this_month;
  const credited = Object.keys(resources).filter((resource) => renews(resources[resource]));
  const onclick = () => {
    const fields = credited.map((one) =>
      amountField(["credit", one], null, { label: ["Credit in ", name(one)], isPositive: true }),
    );
    // One id for the whole dialog, so that confirming again after a lost answer gives no second credit.
    const chargeId = `dashboard-${crypto.getRandomValues(new BigUint64Array(1))[0].toString(36)}`;
    edit({
      title: ["Give a credit to ", name(id)],
      isNew: true,
      fields,
      content: [
        fieldGroup(null, fields),
        note("It raises the daily, weekly and monthly budgets until each next renews."),
      ],
      request: (change) => ({
        method: "POST",
        path: `${page.path}/charges`,
        body: { id: chargeId, accounts: [id], ...change },
      }),
      done: ["Gave a credit to ", name(id), "."],
      onDone: page.afterChange,
    });
  };
  return credited.length > 0 && control("Give credit", null, onclick);
}
