// The client against a healthy service.

import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import * as haversack from "haversack-client";
import {
  answer,
  arms,
  behindProxy,
  books,
  collect,
  direct,
  KEYED_SERVICE_URL,
  kinds,
  newCampaign,
  READ_KEY,
  rewrite,
  SERVICE_URL,
  settings,
} from "./support.js";

const { Client, ServiceError } = haversack;

test("public names are pinned", () => {
  const names = `AccessError Client ConflictError HaversackError InvalidError NotFoundError ServiceError UnavailableError`;
  assert.deepEqual(Object.keys(haversack), names.split(" "));
  const methods = `account accountDelivery accounts addObservations arm armDelivery arms campaign campaigns
    changeAccount changeArm changeCampaign changes charge constructor createAccounts createCampaign
    createKey decide decideBatch deleteAccount deleteArm deleteCampaign deleteKey feedback
    feedbackBatch forget frontier health history keys lift log me metrics model readiness
    restartLift statement statementCsv status statuses storeArms`;
  assert.deepEqual(Object.getOwnPropertyNames(Client.prototype).sort(), methods.split(/\s+/));
});

test("a campaign runs from creation to deletion, over every route of the OpenAPI document", async (t) => {
  const { client, seen } = await behindProxy(t);
  const { id: campaign } = await client.createCampaign(settings());
  const observations = [{ arm: arms[0], reward: 1, consumption: { usd: 0.5 } }];
  assert.deepEqual(await client.addObservations(campaign, { observations }), { status: "applied", observations: 1 });

  const { decision_id, fallback, explain } = await client.decide({ campaign, arms, explain: true, fallback: "house" });
  assert.deepEqual([fallback, explain.length], [false, 2]);
  assert.equal((await client.status(campaign)).resources.usd.held, 1);
  assert.deepEqual(await client.feedback({ campaign, decision_id, reward: 0 }), { status: "applied" });
  assert.match((await client.feedbackBatch([{ campaign, decision_id, consumption: { usd: 2 } }]))[0].warning, /hold/);
  assert.equal((await client.history(campaign)).points.at(-1).resources.usd.spent, 2);
  assert.equal((await client.model(campaign)).gram.length, 2);
  assert.equal((await client.log(campaign).next()).value.entries[0].decision_id, decision_id);
  assert.equal((await client.decideBatch([{ campaign, arms, count: 2 }]))[0].slots.length, 2);
  await client.restartLift(campaign);
  await assert.rejects(client.log(campaign, { from: new Date(0) }).next(), { code: "no_archive" });
  assert.equal((await client.lift(campaign)).holdout.rounds, 0);
  assert.equal((await client.frontier(campaign, "usd")).resource, "usd");
  assert.equal((await client.forget(campaign)).id, campaign);
  assert.deepEqual(await client.createAccounts(campaign, [{ id: "acme" }]), await collect(client.accounts(campaign)));
  assert.deepEqual(
    await client.changeAccount(campaign, "acme", { paused: true }),
    await client.account(campaign, "acme"),
  );
  assert.equal((await client.changeAccount(campaign, "acme", { paused: false }, { dryRun: true })).paused, false);
  assert.equal((await collect(client.accounts(campaign, { only: "paused" }))).length, 1);
  assert.deepEqual((await client.changes(campaign, { account: "acme" }).next()).value.after, { paused: true });
  assert.equal((await client.charge(campaign, { accounts: ["acme"], consumption: { usd: 0.1 } })).status, "applied");
  assert.equal((await client.statement(campaign, { account: "acme" })).rows[0].resources.usd.adjustments, 0.1);
  assert.match(await client.statementCsv(campaign, { account: "acme", from: undefined }), /,0\.1\r\n$/);
  const stored = await client.storeArms(campaign, [{ ...arms[0], id: "ad/1", accounts: ["acme"] }]);
  assert.deepEqual(stored, await collect(client.arms(campaign, { account: "acme" })));
  assert.deepEqual(await client.changeArm(campaign, "ad/1", { paused: true }), await client.arm(campaign, "ad/1"));
  assert.equal((await client.decide({ campaign, arms: ["ad/1"], user: "ann" })).reason, "no_eligible_arm");
  assert.deepEqual((await client.armDelivery(campaign, "ad/1")).left_out, { arm_paused: 1 });
  assert.equal((await client.accountDelivery(campaign, "acme")).offered, 1);
  await client.deleteArm(campaign, "ad/1");
  await client.deleteAccount(campaign, "acme");
  assert.equal((await client.me()).name, null);
  await assert.rejects(client.createKey({ name: "portal", rights: "read" }), { code: "no_keys" });
  await assert.rejects(client.keys().next(), { code: "no_keys" });
  await assert.rejects(client.deleteKey(campaign), { name: "ConflictError" });
  assert.deepEqual(await client.changeCampaign(campaign, { paused: true }), await client.campaign(campaign));
  assert.equal((await client.decide({ campaign, arms })).reason, "paused");
  assert.ok((await client.campaigns().next()).value.id);
  assert.deepEqual([await client.health(), await client.readiness()], [{ status: "ok" }, { status: "ok" }]);
  assert.match(await client.metrics(), /# TYPE/);
  await client.deleteCampaign(campaign);
  await assert.rejects(client.deleteCampaign(campaign), { name: "NotFoundError", code: "unknown_campaign" });

  const { paths } = await (await fetch(`${SERVICE_URL}/openapi.json`)).json();
  const routes = Object.entries(paths).flatMap(([path, methods]) => Object.keys(methods).map((name) => name + path));
  const called = seen.map(
    ({ method, url }) =>
      method.toLowerCase() +
      url.split("?")[0].replace(campaign, "{id}").replace("acme", "{account}").replace("ad%2F1", "{arm}"),
  );
  assert.deepEqual(new Set(called), new Set(routes));
  assert.ok(new Set(seen.map(({ port }) => port)).size < seen.length / 3, "connections are kept alive");
});

test("typed arrays, maps and dates are sent plainly", async () => {
  const ends_at = new Date("2199-01-01T00:00:00Z");
  const campaign = await newCampaign({ ends_at });
  assert.deepEqual(new Date((await direct.campaign(campaign)).ends_at), ends_at);
  const { decision_id } = await direct.decide({ campaign, arms: [{ id: 7, features: Float32Array.of(0.5, 2) }] });
  await direct.feedback({ campaign, decision_id, reward: 1, consumption: new Map([["usd", 0.1]]) });
  const [entry] = (await direct.log(campaign).next()).value.entries;
  assert.deepEqual([entry.arm, entry.arms[0].features, entry.consumption], ["7", [0.5, 2], { usd: 0.1 }]);
});

test("NaN and an invalid date are refused, not sent as null", async () => {
  const campaign = await newCampaign();
  const { decision_id } = await direct.decide({ campaign, arms });
  const report = { campaign, decision_id, reward: NaN, consumption: { usd: 1 } };
  await assert.rejects(direct.feedback(report), { name: "InvalidError", message: /reward is NaN/ });
  await assert.rejects(direct.changeCampaign(campaign, { ends_at: new Date("soon") }), /ends_at is an invalid date/);
  assert.equal((await books(campaign)).spent, 0);
});

test("refusals have their own types and are not retried", async (t) => {
  const { client, seen } = await behindProxy(t);
  const campaign = await newCampaign();
  const short = { campaign, arms: [{ id: "a", features: [1] }], fallback: "house" };
  await assert.rejects(client.decide(short), { name: "InvalidError", code: "dimension_mismatch" });
  await assert.rejects(client.feedback({ campaign, decision_id: "never-made", reward: 1 }), haversack.NotFoundError);
  await assert.rejects(client.createCampaign(settings({ id: campaign, horizon: 1 })), haversack.ConflictError);
  assert.equal(seen.length, 3);
});

test("an odd campaign id reaches no other route", async () => {
  const campaign = await newCampaign();
  for (const odd of ["", ".", "..", `${campaign}/model`, `${campaign}?x`, `${campaign}#`, "春\n", undefined]) {
    await assert.rejects(direct.campaign(odd), { code: "unknown_campaign" });
    await assert.rejects(direct.status(odd), { code: "unknown_campaign" });
  }
});

test("a batch has each error in its place", async () => {
  const campaign = await newCampaign();
  const good = Object.freeze({ campaign, arms });
  const results = await direct.decideBatch([
    { ...good, campaign: "absent" },
    good,
    { ...good, count: NaN },
    { ...good, x: 1 },
  ]);
  assert.deepEqual(kinds(results), ["NotFoundError", "Object", "InvalidError", "InvalidError"]);

  const { decision_id } = results[1];
  const receipts = await direct.feedbackBatch([1, NaN, 1, 0].map((reward) => ({ campaign, decision_id, reward })));
  assert.deepEqual(
    receipts.map((receipt) => receipt.status ?? receipt.name),
    ["applied", "InvalidError", "duplicate", "ConflictError"],
  );
  assert.deepEqual([await direct.decideBatch([]), await direct.feedbackBatch([])], [[], []]);
});

test("listings cross pages and tell of an unreadable campaign", async () => {
  const inCrowd = ({ id }) => id?.startsWith("crowd-");
  assert.equal((await collect(direct.campaigns())).filter(inCrowd).length, 101);
  const statuses = await collect(direct.statuses());
  assert.equal(statuses.filter(inCrowd).length, 101);
  assert.match(statuses.find((status) => status instanceof ServiceError).message, /^crowd-broken/);
});

test("the log crosses pages, tells of its gap and resumes", async () => {
  const campaign = await newCampaign({ resources: { usd: { budget: 0.5, max_consumption: 1 } }, log_size: 1050 });
  for (const size of [1000, 200]) await direct.decideBatch(Array(size).fill({ campaign, arms }));
  const [first, last] = await collect(direct.log(campaign));
  assert.ok(first.missed >= 100);
  assert.equal(first.missed + first.entries.length + last.entries.length, 1200);

  await direct.decide({ campaign, arms, decision_id: "later" });
  const [{ missed, entries }] = await collect(direct.log(campaign, { cursor: last.resume_cursor }));
  assert.deepEqual([missed, entries.length, entries[0].decision_id], [0, 1, "later"]);
});

test("fields of a later service get through", async (t) => {
  const { client } = await behindProxy(
    t,
    rewrite((decision) => ({ ...decision, added: 1 })),
  );
  assert.equal((await client.decide({ campaign: await newCampaign(), arms })).added, 1);
});

test("a key opens what its kind allows", async () => {
  const campaign = await newCampaign();
  const reader = new Client(KEYED_SERVICE_URL, { key: `${READ_KEY}\n`, deadlineMs: 60_000 });
  assert.equal((await reader.status(campaign)).id, campaign);
  await assert.rejects(reader.decide({ campaign, arms, fallback: "house" }), haversack.AccessError);
});

test("a key shows in no inspection or error", async (t) => {
  const key = crypto.randomUUID();
  const hidesKey = (value) => !inspect(value, { depth: null, showHidden: true }).includes(key);
  const { url } = await behindProxy(t, answer(400, `bad header: Bearer ${key}`));
  assert.ok(hidesKey(new Client(url, { key })));
  await assert.rejects(new Client(url, { key }).status("any"), hidesKey);
  await assert.rejects(new Client(KEYED_SERVICE_URL, { key }).status("any"), hidesKey);
  assert.throws(() => new Client(url, { key: `${key}\nmore` }), hidesKey);
  assert.throws(() => new Client(url.replace("//", `//user:${key}@`)), hidesKey);
  assert.throws(() => new Client(key), hidesKey);
});

test("a deadline must be a real span", () => {
  for (const deadlineMs of [0, -1, NaN, Infinity, "50"]) {
    assert.throws(() => new Client(SERVICE_URL, { deadlineMs }), /deadlineMs/);
  }
});
