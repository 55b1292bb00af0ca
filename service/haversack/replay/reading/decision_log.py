"""The service's own decision log, as rounds in which every arm had a known chance."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from pydantic import ValidationError

from haversack.explore.draw import NO_OP
from haversack.features.encoder import Encoder
from haversack.features.values import unpack_vector
from haversack.replay.data import Log
from haversack.replay.errors import ReplayError, quote, suggest
from haversack.replay.options import ReplayOptions
from haversack.replay.reading.decisions import LoggedDecision, OfferedArm, to_log
from haversack.replay.reading.entries import Number, SavedArm, SavedCampaign, SavedEntry, convert, in_long_stretches
from haversack.replay.reading.kinds import encoder_for
from haversack.schema.campaign import Features

NOT_RANDOM = (
    "this log was played with policy.epsilon 0 or with holdout 1, so it never shows what another arm would have "
    "earned, and no other policy can be evaluated from it. Give the campaign a policy.epsilon above 0, such as 0.1"
)

# A campaign's epsilon and holdout.
Randomisation = tuple[float, float]


def interpret(
    settings: list[SavedCampaign], entries: list[SavedEntry], options: ReplayOptions, notes: list[str]
) -> Log:
    if replace(options, budgets={}, must_serve=False, decimal=None) != ReplayOptions():
        raise ReplayError("a decision log describes itself; leave out the options that name columns, and --cost")
    campaign = settings[-1] if settings else None
    firsts = [entry for entry in entries if entry.slot == 0]
    if not firsts:
        raise ReplayError("the log has no slate's first slot, and the probabilities of later slots depend on that")
    if slates := len(firsts) < len(entries):
        notes.append("Only the first slot of each slate was used, as the probabilities of later ones depend on it.")

    listed = _listed_arms(campaign, [entry for entry in firsts if _had_a_choice(entry)])
    everything = [SavedArm(name) for name in (campaign and sorted(campaign.arms or ())) or listed]
    for entry in firsts:
        entry.arms = entry.arms or everything
    stretches = in_long_stretches(firsts, notes)
    if not (whole := list(filter(_had_a_choice, stretches))):
        raise ReplayError("no round of the log had an eligible arm")
    if len(whole) < len(stretches):
        notes.append(f"{len(stretches) - len(whole):,} rounds were left out because no arm was eligible.")
    chances = {(each.policy.epsilon, each.holdout) for each in settings} or {(_inferred_epsilon(whole), 0.0)}
    if not (chances := {(epsilon, holdout) for epsilon, holdout in chances if epsilon and holdout < 1}):
        raise ReplayError(NOT_RANDOM)
    kept = _acted_on(_with_every_arm_possible(whole, chances, notes), notes)
    budgets = _budgets(campaign, kept, options, len(kept) / len(whole), len(stretches), slates=slates, notes=notes)
    resources = campaign.resources.values() if campaign else ()
    if any(entry.accounts for entry in kept) or any(each.minimum or each.min_return for each in resources):
        notes.append("Accounts, minimum and min_return are not replayed.")

    if campaign:
        caps = {name: campaign.resources[name].max_consumption for name in budgets}
    else:
        caps = {name: max(entry.consumption.get(name, 0) for entry in kept) for name in budgets}
    encoder = _encoder(campaign, kept, len(listed), notes)
    least = min(epsilon * (1 - holdout) for epsilon, holdout in chances) / max(len(entry.arms or ()) for entry in kept)
    allow_skip = not options.must_serve and (campaign is None or campaign.allow_skip)
    decisions = [_decision(entry, caps) for entry in kept]
    return to_log(decisions, listed, encoder, budgets, allow_skip=allow_skip, least_probability=least)


def _had_a_choice(entry: SavedEntry) -> bool:
    """A skip that was not certain is a holdout's, whose baseline was out."""
    return entry.reason != "no_eligible_arm" or entry.probability < 1


def _decision(entry: SavedEntry, caps: dict[str, float]) -> LoggedDecision:
    offers = []
    for arm in entry.arms or ():
        features = arm.features or {}
        if isinstance(features, str):
            numbers = np.frombuffer(unpack_vector(features) or b"", "<f4").tolist()
            features = convert(numbers, list[Number], entry.place)
        own = arm.max_consumption or {}
        own_caps = [own.get(name, cap) for name, cap in caps.items()]
        offers.append(OfferedArm(str(arm.id), features, own_caps, arm.value or 1.0))
    ids = [offer.id for offer in offers]
    if entry.arm is not None and str(entry.arm) not in ids:
        raise entry.error(f"the arm played, {quote(str(entry.arm))}, is not among those on offer")
    played = NO_OP if entry.arm is None else ids.index(str(entry.arm))
    reward = 0.0 if entry.arm is None else math.nan if entry.reward is None else entry.reward
    outcome = [reward, *(entry.consumption.get(name, 0) for name in caps)]
    return LoggedDecision(entry.place, entry.context or {}, offers, played, entry.probability, outcome)


def _listed_arms(campaign: SavedCampaign | None, entries: list[SavedEntry]) -> list[str]:
    """The arms that have their own weights: without a campaign, all, unless arms come with features."""
    arms = [arm for entry in entries for arm in entry.arms or ()]
    if not campaign.arms if campaign else all(entry.arms for entry in entries) and any(arm.features for arm in arms):
        return []
    played = {str(entry.arm) for entry in entries if entry.arm is not None}
    return sorted({str(arm.id) for arm in arms} | played | set((campaign and campaign.arms) or ()))


def _inferred_epsilon(entries: list[SavedEntry]) -> float:
    """An arm played by chance alone had ε over the number on offer, and no play had less."""
    plays = [entry for entry in entries if entry.arm is not None]
    if not plays:
        raise ReplayError("the log has only skips")
    # The plays of a policy with no randomness are certain, but for ties.
    if 2 * sum(entry.probability >= 1 for entry in plays) > len(plays):
        return 0.0
    return min(*(entry.probability * len(entry.arms or ()) for entry in plays), 1.0)


def _with_every_arm_possible(
    entries: list[SavedEntry], chances: set[Randomisation], notes: list[str]
) -> list[SavedEntry]:
    """Without the rounds in which an arm's hold did not fit, since the log cannot speak for that arm there."""
    kept, possible = [], True
    for entry in entries:
        if not entry.arms:
            raise entry.error("it names no arms, and the campaign lists none")
        if entry.arm is not None:
            is_offered = any(str(arm.id) == str(entry.arm) for arm in entry.arms)
            possible = is_offered and any(_all_were_drawn(entry, *each) for each in chances)
        elif entry.reason == "no_eligible_arm" or (entry.probability >= 1 and entry.reason != "not_worth_the_price"):
            possible = False
        # A skip does not show how many arms fitted, so it goes with the round before it.
        if possible:
            kept.append(entry)
    if not kept:
        raise ReplayError("in no round of the log did every arm fit the budget, so it cannot speak for other policies")
    if len(kept) < len(entries):
        notes.append(
            f"{len(entries) - len(kept):,} rounds were left out because some arms could not be played in them, "
            "or the campaign had another epsilon or holdout then."
        )
    return kept


def _all_were_drawn(entry: SavedEntry, epsilon: float, holdout: float) -> bool:
    """With every arm in the draw, the policy gives each ε / arms, and (1 - ε) / ties more to the best.

    In a round with a baseline that is scaled down, and the baseline gets the holdout's share.
    """
    arms = len(entry.arms or ())
    for share, is_baseline in product({0.0, holdout}, (0, 1)):
        rest = (entry.probability - share * is_baseline) / (1 - share) - epsilon / arms
        ties = max(round((1 - epsilon) / rest), 1) if rest > 1e-9 else 0
        if abs(rest - (ties and (1 - epsilon) / ties)) < 1e-6 and ties <= arms:
            return True
    return False


def _acted_on(entries: list[SavedEntry], notes: list[str]) -> list[SavedEntry]:
    if not (kept := [entry for entry in entries if entry.status != "cancelled"]):
        raise ReplayError("every decision of the log was cancelled")
    if len(kept) < len(entries):
        notes.append(f"{len(entries) - len(kept):,} cancelled decisions were left out.")
    return kept


def _budgets(
    campaign: SavedCampaign | None,
    kept: list[SavedEntry],
    options: ReplayOptions,
    share: float,
    logged: int,
    *,
    slates: bool,
    notes: list[str],
) -> dict[str, float]:
    """For the rounds kept, which are this `share` of the log's chances to spend. Infinite where there is none.

    The user's budgets are for all the `logged` rounds.
    """
    known = list(campaign.resources if campaign else {name: 0 for entry in kept for name in entry.consumption})
    for name in options.budgets:
        if name not in known:
            raise ReplayError(f"--budget names {quote(name)}, which is not a resource; {suggest(name, known)}")
    budgets = dict.fromkeys(known, math.inf)
    for name, resource in campaign.resources.items() if campaign else ():
        if name in options.budgets or (resource.budget is None and not resource.renews):
            continue
        if campaign and campaign.horizon and not campaign.ends_at and not slates and resource.budget is not None:
            budgets[name] = resource.budget * share * logged / campaign.horizon
        else:
            budgets[name] = sum(entry.consumption.get(name, 0) for entry in kept)
            notes.append(f"The budget of {quote(name)} is what the log spent in these rounds. Set it with --budget.")
    if not campaign and known and not options.budgets:
        notes.append(f"These entries come without their campaign's budgets. Set one with --budget {known[0]}=AMOUNT.")
    return budgets | {name: amount * share for name, amount in options.budgets.items()}


def _encoder(
    campaign: SavedCampaign | None, entries: list[SavedEntry], listed: int, notes: list[str]
) -> Encoder | None:
    """None when arms bring ready-made vectors."""
    if campaign and campaign.features is not None:
        try:
            return Features.model_validate(campaign.features).encoder(listed_arms=bool(listed))
        except ValidationError as error:
            fault = error.errors()[0]
            raise ReplayError(f"the campaign's features.{'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None
    own = [arm.features for entry in entries for arm in entry.arms or ()]
    if campaign or any(isinstance(features, list | str) for features in own):
        return None
    contexts = (entry.context or {} for entry in entries)
    return encoder_for(contexts, (row for row in own if isinstance(row, dict)), listed, notes)
