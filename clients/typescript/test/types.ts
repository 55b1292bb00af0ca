// Compiles only while the generated types keep what the clients add to the OpenAPI document.

import type { Campaign, CampaignSettings, DecideRequest, Decision, Fallback, FeedbackRequest } from "haversack-client";

const arms = ["banner", 7] as const;
export const settings: CampaignSettings = { id: "sale", arms, ends_at: new Date(), features: { arm: { kind: arms } } };
export const again = (campaign: Campaign): CampaignSettings => campaign;

const vector = new Float32Array(8);
export const decide: DecideRequest = {
  campaign: 1,
  context: { vector },
  arms: [{ id: "a", features: vector }],
  fallback: "house",
};
export const feedback: FeedbackRequest = { campaign: "sale", decision_id: 1, event: true };
// @ts-expect-error: a misspelt field
export const misspelt: FeedbackRequest = { campaign: "sale", decision_id: 1, rewards: 1 };

export const round = (result: Decision | Fallback): number => (result.fallback ? result.cause.length : result.round);
export const explained = (result: Decision | Fallback) => result.explain?.length;
