"""From the evidence to a model: the reward and the consumption are fitted apart, since they may be reported apart."""

from typing import NamedTuple

import numpy as np

from haversack.arrays import Floats, Indices, Mask
from haversack.bandit import Rules
from haversack.model.linear import drift, lasting, odds, tuning
from haversack.model.linear.drift import Contest
from haversack.model.linear.evidence import Evidence
from haversack.model.linear.memory import Moments, latest, outcome_sums
from haversack.model.linear.posterior import Posterior, narrowed
from haversack.model.linear.predictor import LinearPredictor
from haversack.model.protocol import Statistics
from haversack.model.updates import CONSUMPTION, PLAYED, REWARD

# With no reports, a play is expected to use this share of its cap.
FIRST_SHARE = 0.5
# Pending plays count towards certainty once they add this share to what is known of some weight.
NOTABLE = 0.2
# A smaller silent share is the rounding of an estimate, and would outweigh an era that has no reports.
NOTABLE_SILENCE = 0.02
# The mean share of a hold that was charged counts as this many pending plays.
USUAL_PLAYS = 10


class Part(NamedTuple):
    """The fit of c columns of the outcome."""

    fit: lasting.Fit
    weights: Floats  # (blocks, p, c) of the moment, in the caller's units
    root: Floats  # (blocks, p, r) of their covariance, over the noise's variance
    shifts: Floats  # (blocks,) see `drift.shifts`; empty for consumption
    contest: Contest
    pending: float
    silent: float  # the share of the pending plays that is overdue
    lag: float  # the plays that pass before an era can be judged


class Fitted(NamedTuple):
    predictor: LinearPredictor
    parts: list[Part]


def fit(evidence: Evidence, rules: Rules, spreads: Floats, chances: Floats, sizes: Floats) -> Fitted:
    """For each part, `spreads` are as in priors.py and `chances` as in odds.py. `sizes` are a survey's."""
    terms, memory = evidence.columns.terms, evidence.memory
    scales, seen = _scales(evidence, sizes)
    held = None
    if evidence.extremes.held.rows:
        rows = evidence.extremes.bounded(evidence.extremes.held)
        held = outcome_sums(memory, rows, evidence.encode(rows))
    reward = evidence.delays[REWARD].implied_default if rules.default_reward is None else rules.default_reward
    default = None if reward is None else np.array([reward])
    parts = [_part(evidence, REWARD, default, held, scales, spreads[0], chances[0])]
    if len(rules.max_consumption):
        parts.append(_part(evidence, CONSUMPTION, rules.timeout_shares, held, scales, spreads[1], chances[1]))

    level, noise, size = np.concatenate([[part.fit.level, part.fit.noise, part.fit.size] for part in parts], axis=1)
    projection = np.concatenate([part.weights for part in parts] + [part.root for part in parts], axis=2)
    projection[:, ~seen] = 0
    rewards, costs = parts[0], parts[-1]
    played = memory.moments(PLAYED, slice(1, None))
    plays, tells_arms = max(float(played.counts.sum()), 0), spreads[:, 0, terms.tells_arms].sum(axis=1)
    caps = np.sqrt(np.maximum(played.totals[:, 0].sum(axis=0), 0) / max(plays, 1))
    stats = Statistics(
        directions=min(len(projection), tuning.FEW_ARMS) * _directions(evidence, spreads[0, 0]),
        observations=float(memory.sums[REWARD, :, 0, 0].sum()),
        reward_scale=float(np.sqrt(size[0] ** 2 + noise[0] * spreads[0, 0].sum())),
        reward_size=float(size[0]),
        reward_noise=float(noise[0]),
        usual_consumption=size[1:] * caps,
        pending_share=costs.silent * rules.timeout_shares + (1 - costs.silent) * _due(evidence, costs, caps),
        open_holds=evidence.delays[CONSUMPTION].open_holds(max(costs.pending, 0), costs.silent),
        independence=1 - (_correlations(evidence.joint) / tuning.TOGETHER).clip(0, 1) ** 2,
    )
    predictor = LinearPredictor(
        columns=evidence.columns,
        projection=projection,
        reward_axes=rewards.root.shape[2],
        noise=noise,
        unseen=np.flatnonzero(~seen),
        unseen_variance=noise * tells_arms[np.minimum(np.arange(len(noise)), 1)],
        level=level,
        level_variance=noise / (plays + 1),
        stats=stats,
    )
    return Fitted(predictor, parts)


def _part(
    evidence: Evidence,
    kind: int,
    default: Floats | None,
    held: tuple[Floats, Floats] | None,
    scales: Floats,
    spreads: Floats,
    chances: Floats,
) -> Part:
    memory, terms, delays = evidence.memory, evidence.columns.terms, evidence.delays[kind]
    part = slice(0, 1) if kind == REWARD else slice(1, None)
    known, played = memory.moments(kind, part), memory.moments(PLAYED, part)
    if held:
        known = known._replace(outcomes=known.outcomes + held[0][..., part], totals=known.totals + held[1][..., part])
    pending = float((played.counts - known.counts).sum())
    silent, certain = delays.silent_share(memory.now, pending), played.gram
    if default is None:
        certain = certain + silent * (known.gram - certain)
    elif silent > NOTABLE_SILENCE:
        known = _with_silence(known, played, silent, default)
    units = np.ones((len(known.gram), 1, 1))
    if kind == CONSUMPTION:
        known, units = _in_holds(known, played)

    fit = lasting.fit(known, terms, scales, spreads, 0.0 if kind == REWARD else FIRST_SHARE)
    # Which reports come early depends on what they say, so a memory must be longer than their spread in time.
    disorder = delays.disorder(silent)
    trusted = np.append(memory.now - memory.starts[:-1], latest(memory.now)) > disorder
    # Plain vectors may put dear and cheap arms in one set of weights, and a dear one that is forgotten is binged on.
    forgets = kind == REWARD or terms.layout is not None
    rivals, mixture = drift.rivals(known, terms, fit, tuning.KEPT if forgets else 1), odds.mixture_weights(chances)
    weights = np.array([fit.weights, *[rival.weights for rival in rivals]]) * units

    root = _doubts(fit.posterior, known.gram[:, : terms.size], certain[:, : terms.size])
    if forgets and mixture[1:].any():
        root = _with_rivals_doubts(root, rivals, mixture, terms.moving, known.gram, certain)
    root = narrowed(root) * np.sqrt((fit.block_noise / fit.noise).mean(axis=1))[:, None, None]
    shifts = drift.shifts(known, terms, fit, trusted) if kind == REWARD else np.zeros(0)
    assumed = default if silent > 0.5 else None
    contest = Contest(weights, mixture, memory.starts[:-1] + disorder, fit.level, fit.block_noise, units[:, 0], assumed)
    blend = (mixture @ weights.reshape(len(mixture), -1)).reshape(weights.shape[1:])
    return Part(fit, blend, root, shifts, contest, pending, silent, delays.mean_age + disorder)


def _with_rivals_doubts(
    root: Floats, rivals: list[drift.Rival], mixture: Floats, moving: Indices, known: Floats, certain: Floats
) -> Floats:
    """The root of the mixture's covariance, from the lasting fit's. `known` and `certain` are as in `_doubts`."""
    roots = [root.copy()]
    roots[0][:, moving] *= np.sqrt(mixture[0])
    for rival, share in zip(rivals, mixture[1:], strict=True):
        if share:
            axes = _doubts(rival.posterior, *(gram[:, rival.rows][..., moving] for gram in (known, certain)))
            roots.append(np.zeros((*root.shape[:2], axes.shape[2])))
            roots[-1][:, moving] = axes * np.sqrt(share * tuning.ERA_DOUBT)
    return np.concatenate(roots, axis=2)


def _directions(evidence: Evidence, spreads: Floats) -> float:
    """How many of a block's weights matter: a group's do as far as it has spread, beside the group with the most."""
    terms = evidence.columns.terms
    # A group that was always 0, such as the count of missing values, keeps its first spread and tells nothing.
    occurs = terms.tells_arms | (np.bincount(terms.groups, evidence.memory.magnitudes.sum(axis=0)) > 0)
    spreads = spreads * occurs
    if not spreads.any():  # no feature tells the arms apart
        return 1.0
    return float((spreads / spreads.max())[terms.groups] @ terms.shape)


def _doubts(posterior: Posterior, known: Floats, certain: Floats) -> Floats:
    """The root of the covariance as if the pending plays had been reported."""
    diagonal = np.maximum(known.diagonal(axis1=1, axis2=2), 0)
    rarity = 1 / (diagonal + 1 / posterior.prior.own)
    if ((certain.diagonal(axis1=1, axis2=2) - diagonal) * rarity).max() > NOTABLE:
        posterior = Posterior(certain, posterior.prior)
    return posterior.root()


def _scales(evidence: Evidence, sizes: Floats) -> tuple[Floats, Mask]:
    """Each column's prior variance, such that its group's is 1 in a usual play; and whether its size is known.

    A column's size is that when it is present, which is 1 for an indicator however rare.
    """
    terms, memory = evidence.columns.terms, evidence.memory
    squares = np.maximum(memory.sums[PLAYED, :, : terms.size].diagonal(axis1=1, axis2=2).sum(axis=0), 0)
    magnitudes = memory.magnitudes.sum(axis=0)
    found = np.divide(squares, magnitudes, out=np.zeros(terms.size), where=(squares > 1e-100) & (magnitudes > 1e-100))
    if len(sizes) == terms.size:
        found = np.where(sizes > np.maximum(found / 4, 1e-50), sizes, found)
    scales = terms.shape / np.square(np.where(found > 0, found, 1))
    lengths = np.bincount(terms.groups, scales * squares) / max(squares[0], 1)
    return scales / np.maximum(lengths, 1)[terms.groups], (found > 0) | (terms.layout is not None)


def _with_silence(known: Moments, played: Moments, share: float, default: Floats) -> Moments:
    """As if this share of each pending play had timed out, with an outcome of `default` anchors."""
    anchors = share * (played.anchors - known.anchors)
    squares = share * np.maximum(played.totals[:, :1] - known.totals[:, :1], 0)
    return Moments(
        known.gram + share * (played.gram - known.gram),
        known.anchors + anchors,
        known.outcomes + default * anchors,
        known.totals + squares * np.array([default**0, default, abs(default), default**2]),
    )


def _in_holds(known: Moments, played: Moments) -> tuple[Moments, Floats]:
    """In units of each block's usual hold, so that dear and cheap arms can learn from each other; and those units."""
    units = np.sqrt(np.maximum(played.totals[:, :1], 0) / np.maximum(played.counts, 1e-9)[:, None, None])
    divisors = np.where(units > 1e-100, units, 1)
    return Moments(known.gram, known.anchors / divisors, known.outcomes / divisors, known.totals / divisors**2), units


def _due(evidence: Evidence, costs: Part, caps: Floats) -> Floats:
    """The share of their holds that the pending plays are expected to use."""
    if not len(caps):
        return caps
    played, known = (evidence.memory.moments(kind, slice(1, None)) for kind in (PLAYED, CONSUMPTION))
    holds = np.maximum((played.anchors[:, 0] - known.anchors[:, 0]).sum(axis=0), 0)
    expected = np.einsum("bp,bpc->c", played.gram[:, 0] - known.gram[:, 0], costs.weights) + costs.fit.level * holds
    usual = USUAL_PLAYS * caps + 1e-200
    shares: Floats = ((expected + usual * costs.fit.size) / (holds + usual)).clip(0, 1)
    return shares


def _correlations(joint: Floats) -> Floats:
    """Of the reward with each resource's consumption, shrunk towards 0 while there are few observations."""
    count = max(joint[0, 0], 1)
    scatter = joint[1:, 1:] - joint[0, 1:, None] * joint[0, 1:] / count
    # The floor keeps rounding from passing for variation in a column that is constant.
    deviations = np.sqrt(np.maximum(scatter.diagonal(), 1e-9 * np.abs(joint.diagonal()[1:]) + 1e-200))
    correlations: Floats = scatter[0, 1:] / deviations[0] / deviations[1:] * count / (count + 10)
    return correlations
