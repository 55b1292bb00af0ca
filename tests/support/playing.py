"""Playing a simulated problem through the HTTP API."""

import numpy as np


def create_for(new_campaign, problem, **settings):
    limits = zip(problem.budgets.tolist(), problem.caps.max(axis=0).tolist(), strict=True)
    resources = {f"r{j}": {"budget": budget, "max_consumption": cap} for j, (budget, cap) in enumerate(limits)}
    defaults = {"dimension": problem.features.shape[2], "horizon": problem.rounds, "resources": resources}
    return new_campaign(**defaults | settings)


def play(campaign, problem, rounds=None, batch=10):
    """Decide these rounds (all, by default) and report each batch's outcomes. Gives the reward and the spend."""
    rounds = range(problem.rounds) if rounds is None else rounds
    earned, spent = 0.0, np.zeros(len(problem.budgets))
    for start in range(0, len(rounds), batch):
        numbers = rounds[start : start + batch]
        offers = [[{"id": a, "features": x} for a, x in enumerate(problem.features[t].tolist())] for t in numbers]
        reports = []
        for t, decision in zip(numbers, campaign.decide_many([{"arms": arms} for arms in offers]), strict=True):
            if decision["arm"] is not None:
                reward, *used = problem.outcomes[t, int(decision["arm"])].tolist()
                consumption = {f"r{j}": amount for j, amount in enumerate(used)}
                reports.append({"decision_id": decision["decision_id"], "reward": reward, "consumption": consumption})
                earned += problem.credit[t, int(decision["arm"])]
                spent += used
        assert all(result["status"] == "applied" for result in campaign.feedback_many(reports))
    return earned, spent
