// The client behind a proxy that loses replies and refuses calls.

import assert from "node:assert/strict";
import { test } from "node:test";
import { Client, InvalidError, NotFoundError, UnavailableError } from "haversack-client";
import {
  answer,
  arms,
  behindProxy,
  books,
  direct,
  dropReply,
  failLastItem,
  kinds,
  newCampaign,
  overloaded,
  passOn,
  settings,
  swallowReply,
} from "./support.js";

// Longer than any deadline here, so the client gives up at once.
const away = overloaded("3600");

test("lost replies take one hold and book one charge", async (t) => {
  const campaign = await newCampaign();
  const { client, seen } = await behindProxy(t, dropReply, overloaded(), answer(502, "<html>"), passOn, dropReply);
  const { decision_id } = await client.decide({ campaign, arms });
  assert.deepEqual(
    seen.map(({ body }) => body.decision_id),
    Array(4).fill(decision_id),
  );
  assert.equal((await books(campaign)).held, 1);
  const { status } = await client.feedback({ campaign, decision_id, reward: 1, consumption: { usd: 0.5 } });
  assert.deepEqual([status, (await books(campaign)).spent], ["duplicate", 0.5]);
});

test("observations count once for each call", async (t) => {
  const campaign = await newCampaign();
  const { client } = await behindProxy(t, dropReply);
  const request = { observations: [{ arm: arms[0], reward: 1, consumption: {} }] };
  for (const count of [1, 2]) {
    await client.addObservations(campaign, request);
    assert.equal((await direct.status(campaign)).observations, count);
  }
});

test("create, change and delete survive a lost reply", async (t) => {
  const { client, seen } = await behindProxy(t, dropReply, passOn, dropReply, passOn, dropReply);
  const { id } = await client.createCampaign(settings());
  assert.equal((await client.changeCampaign(id, { horizon: 5 })).horizon, 5);
  await client.deleteCampaign(id);
  assert.equal(seen.length, 6);
  await assert.rejects(client.campaign(id), NotFoundError);
});

test("a batch goes again whole after a lost reply, and then only its unavailable items do", async (t) => {
  const campaign = await newCampaign();
  const codes = ["overloaded", "store_unavailable", "replicas_behind", "campaign_failed"];
  const { client, seen } = await behindProxy(t, dropReply, ...codes.map(failLastItem));
  const results = await client.decideBatch(["absent", campaign, campaign].map((campaign) => ({ campaign, arms })));
  const [first, ...later] = seen.map(({ body }) => body.requests);
  assert.deepEqual(later, [first, ...Array(4).fill([first[2]])]);
  assert.deepEqual(
    results.map((result) => result.round ?? result.name),
    ["NotFoundError", 1, 2],
  );
  assert.equal((await books(campaign)).held, 2);
});

test("a batch keeps its answers when the service then goes away", async (t) => {
  const good = { campaign: await newCampaign(), arms };
  const { client } = await behindProxy(t, failLastItem("overloaded"), away, failLastItem("overloaded"), away);
  assert.deepEqual(kinds(await client.decideBatch([good, good])), ["Object", "UnavailableError"]);
  const [real, fallback] = await client.decideBatch(Array(2).fill({ ...good, fallback: "house" }));
  assert.deepEqual([real.fallback, fallback.fallback], [false, true]);
});

test("a batch that got nothing throws unless it has a fallback", async (t) => {
  const good = { campaign: "any", arms };
  const { client } = await behindProxy(t, away, away, away);
  await assert.rejects(client.decideBatch([good]), UnavailableError);
  await assert.rejects(client.feedbackBatch([{ campaign: "any", decision_id: 1, reward: 1 }]), UnavailableError);
  const [error, fallback] = await client.decideBatch([good, { ...good, fallback: "house" }]);
  assert.deepEqual([error.name, fallback.arm], ["UnavailableError", "house"]);
});

test("Retry-After is waited for unless it passes the deadline", async (t) => {
  const inAnHour = new Date(Date.now() + 3_600_000).toUTCString();
  const { client, seen } = await behindProxy(t, overloaded("0.2"), overloaded("soon"), passOn, overloaded(inAnHour));
  await client.health();
  assert.ok(seen[1].time - seen[0].time >= 200);
  await assert.rejects(client.health(), { name: "UnavailableError", code: "overloaded" });
  assert.equal(seen.length, 4);
});

test("silence and a closed port end at the deadline", async (t) => {
  const { url, stop } = await behindProxy(t, swallowReply);
  const client = new Client(url, { deadlineMs: 100 });
  await assert.rejects(client.health(), { name: "UnavailableError", code: "timed_out" });
  stop();
  await assert.rejects(client.health(), { name: "UnavailableError", message: new RegExp(url) });
});

test("a stranger's answer is an error that is not retried", async (t) => {
  for (const status of [200, 307, 500]) {
    const { client, seen } = await behindProxy(t, answer(status, "<html>", { location: "/readyz" }));
    await assert.rejects(client.health(), { name: "ServiceError", code: "unexpected_answer" });
    assert.equal(seen.length, 1);
  }
});

test("a fallback says what it is, and its outcome is not booked to the arm of a lost reply", async (t) => {
  const campaign = await newCampaign();
  const { client } = await behindProxy(t, dropReply, away);
  const fallback = await client.decide({ campaign, arms, decision_id: "view-1", count: 1, fallback: "house" });
  const slot = { decision_id: "haversack-fallback:view-1", arm: "house", probability: 1 };
  assert.deepEqual(fallback, {
    ...slot,
    slots: [slot],
    reason: "service_away",
    phase: null,
    round: null,
    fallback: true,
    holds_budget: false,
    cause: "overloaded: busy",
  });

  const real = await client.decide({ campaign, arms });
  const reports = [fallback, real].map(({ decision_id }) => ({ campaign, decision_id, reward: 1, consumption: {} }));
  assert.deepEqual(await client.feedback(reports[0]), { status: "ignored" });
  assert.deepEqual(await client.feedbackBatch(reports), [{ status: "ignored" }, { status: "applied" }]);
  const { pending, reward } = await direct.status(campaign);
  assert.deepEqual([pending, reward], [1, 1]);
  await assert.rejects(client.decide({ campaign, arms, decision_id: slot.decision_id }), InvalidError);
});
