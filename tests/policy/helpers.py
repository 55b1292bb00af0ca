import numpy as np

from haversack.bandit import Offers, Plays, Progress, Reports, Rules
from haversack.policy.create import create_policy
from haversack.simulation.runner import Campaign


def new_policy(dimension, resources=1, **settings):
    return create_policy(Rules(dimension, np.ones(resources), **settings))


def offers_of(features, resources=1):
    features = np.asarray(features, float)
    return Offers(features, np.ones((*features.shape[:2], resources)))


def plays_of(features, resources=1):
    features = np.asarray(features, float)
    return Plays.of(features, np.ones((len(features), resources)), np.zeros(len(features), np.intp))


def reports_of(plays, outcomes, serials, rewards=1.0, consumption=1.0, assumed=False):
    ones = np.ones(len(serials))
    outcomes = np.asarray(outcomes, float) * np.r_[abs(rewards), [abs(consumption)] * plays.caps.shape[1]]
    return Reports(plays, outcomes, rewards * ones, consumption * ones, np.asarray(serials, float), ones * assumed > 0)


def teach(policy, features, outcomes, before=0):
    """Play these contexts and report their outcomes. `before` is the number of earlier plays."""
    plays = plays_of(features, len(outcomes[0]) - 1)
    policy.expect(plays)
    policy.learn(reports_of(plays, outcomes, before + 1 + np.arange(len(features))))


def progress_at(round_, left, budget, spent=0.0):
    budget = np.atleast_1d(np.asarray(budget, float))
    return Progress(round_, left, budget, spent + 0 * budget, 0 * budget)


def campaign_for(problem, kind=Campaign, **settings):
    policy = new_policy(problem.features.shape[2], len(problem.budgets), **settings)
    return kind(policy, problem.budgets, problem.rounds)


def advance(campaign, problem, until, batch=10):
    """Play the problem up to this round with prompt feedback, and return the expected reward earned."""
    earned = 0.0
    while (first := campaign.round) < until:
        stop = min(first + min(batch, campaign.policy.stride(campaign.progress())), until)
        arms, plays, serials = campaign.decide(offers_of(problem.features[first:stop], len(problem.budgets)))
        played = first + np.flatnonzero(arms >= 0), arms[arms >= 0]
        if len(serials):
            campaign.feedback(plays, problem.outcomes[played], serials)
        earned += problem.credit[played].sum()
    return earned
