"""DSJSON, the log of Vowpal Wabbit and Azure Personalizer.

An event has its shared features in `c` and its actions in `c._multi`. `_labelIndex` counts those from 0 and
`_label_Action` from 1, `p` has their probabilities in the order of `a`, and `_label_cost` is minus the reward.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import numpy as np
from msgspec import Meta, Struct, field

from haversack.features.encoder import Encoder, Values
from haversack.features.values import Value
from haversack.replay.data import Log
from haversack.replay.errors import ReplayError, quote, suggest
from haversack.replay.names import key, matches
from haversack.replay.options import ReplayOptions
from haversack.replay.reading.columns import given_costs
from haversack.replay.reading.decisions import LoggedDecision, OfferedArm, to_log
from haversack.replay.reading.entries import Amount, Number, Probability, convert
from haversack.replay.reading.files import Records
from haversack.replay.reading.kinds import encoder_for, is_number

# With more actions than this in the whole log, they share their weights and are known by their features.
MOST_LISTED = 100


class DsjsonEvent(Struct):
    """In lower case, since Vowpal Wabbit takes the names of a label in any."""

    cost: Number = field(name="_label_cost")
    probability: Probability = field(name="_label_probability")
    action: int | None = field(name="_label_action", default=None)
    index: int | None = field(name="_labelindex", default=None)
    a: list[int] = []
    p: list[Annotated[float, Meta(ge=0, le=1.001)]] = []
    pdrop: Annotated[float, Meta(ge=0, lt=1)] | None = None  # the chance that such an event was left out of the log


def is_dsjson(record: dict[str, Any]) -> bool:
    shared = record.get("c", record)
    return (isinstance(shared, dict) and "_multi" in shared) or {"RewardValue", "EventId"} <= record.keys()


def interpret(records: Records, options: ReplayOptions, notes: list[str]) -> Log:
    if options.reward and key(options.reward).strip("_") not in ("label_cost", "cost", "reward"):
        raise ReplayError("this is DSJSON, whose reward is minus its _label_cost; leave out --reward")
    if options.arms or options.round or options.categories:
        raise ReplayError("this is DSJSON, which describes itself; leave out --arms, --round and --category")
    notes.append("The file was read as Vowpal Wabbit's DSJSON, in which the reward is minus _label_cost.")
    decisions, fields, drop_chances, least, passed = [], [], [], 1.0, 0
    for line, record in records:
        lower = {name.lower(): value for name, value in record.items()}
        shared = record.get("c", record)
        if "_outcomes" in record or (isinstance(shared, dict) and "_slots" in shared):
            raise ReplayError(f"line {line}: an event with slots (CCB or slates) cannot be replayed")
        if lower.get("_skiplearn") or lower.get("_label_cost") is None:
            passed += 1
            continue
        event = convert(lower, DsjsonEvent, f"line {line}: not DSJSON")
        decisions.append(_decision(f"line {line}", event, shared))
        fields.append(lower)
        drop_chances.append(event.pdrop or 0.0)
        least = min(least, event.probability, *filter(None, event.p))
    if not decisions:
        raise ReplayError("no event has a _label_cost to learn from")
    if passed:
        notes.append(f"{passed:,} lines have no label or are marked _skipLearn, and were left out.")

    ids = [[offer.id for offer in decision.offers] for decision in decisions]
    listed = sorted({name for names in ids for name in names})
    if len(listed) > MOST_LISTED or any(len(set(names)) < len(names) for names in ids):
        listed = []
    decisions = _with_features(_with_costs(decisions, fields, listed, options), listed, options.features)
    offers = (offer.features for decision in decisions for offer in decision.offers if isinstance(offer.features, dict))
    encoder = encoder_for((each.context for each in decisions), offers, len(listed), notes, sparse=True)
    context, arm = _filler(encoder, "context"), _filler(encoder, "arm")
    decisions = [_mapped(decision, context, arm) for decision in decisions]
    serve = options.must_serve
    log = to_log(decisions, listed, encoder, options.budgets, allow_skip=not serve, least_probability=least)
    return log.with_dropped(np.array(drop_chances), notes)


def _decision(place: str, event: DsjsonEvent, shared: Any) -> LoggedDecision:
    actions = shared.get("_multi") if isinstance(shared, dict) else None
    if not isinstance(actions, list) or not all(isinstance(action, dict) for action in actions):
        raise ReplayError(f"{place}: c._multi must list the actions")
    first = min(event.a, default=1)  # some writers count `a` from 0
    played = next(at for at in (event.index, event.action and event.action - 1, *event.a[:1], -1) if at is not None)
    played -= first if event.index is None and event.action is None else 0
    if not 0 <= played < len(actions):
        raise ReplayError(f"{place}: _labelIndex must be one of its {len(actions)} actions, counted from 0")
    # The log cannot speak for an action that had no chance.
    barred = {action - first for action, chance in zip(event.a, event.p, strict=False) if not chance} - {played}
    kept = [at for at in range(len(actions)) if at not in barred]
    offers = [_offer(actions[at], at) for at in kept]
    return LoggedDecision(
        place, dict(_features(shared)), offers, kept.index(played), event.probability, [0 - event.cost]
    )


def _offer(action: dict[str, Any], place: int) -> OfferedArm:
    """Named by its tag or its id, or else by its categories, or else by its place."""
    features = dict(_features(action))
    ids = [value for name, value in features.items() if name.lower().rpartition(".")[2] == "id"]
    texts = [value for value in features.values() if isinstance(value, str)]
    return OfferedArm(str(action.get("_tag") or (ids[0] if ids else " ".join(texts)) or place + 1), features, ())


def _features(namespace: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Value]]:
    for name, value in namespace.items():
        if name == "_text" and isinstance(value, str):
            yield prefix + name, value.split()
        elif name.startswith("_"):
            continue
        elif isinstance(value, dict):
            yield from _features(value, f"{prefix}{name}.")
        elif isinstance(value, list) and any(isinstance(part, dict) for part in value):
            for part in value:
                yield from _features(part, f"{prefix}{name}.") if isinstance(part, dict) else ()
        elif "=" in name and value in (1, ""):  # "colour=red": 1
            yield prefix + name.partition("=")[0], name.partition("=")[2]
        else:
            yield prefix + name, value


def _with_costs(
    decisions: list[LoggedDecision], fields: list[dict[str, Any]], listed: list[str], options: ReplayOptions
) -> list[LoggedDecision]:
    """Each budget counts what --cost gives, or else the events' field of its name."""
    if options.costs and not listed:
        raise ReplayError(f"--cost needs at most {MOST_LISTED} actions, each with a _tag or an id")
    given = {
        name: dict(zip(listed, costs.tolist(), strict=True)) for name, costs in given_costs(options, listed).items()
    }
    most: defaultdict[str, Any] = defaultdict(lambda: np.zeros(len(options.budgets)))
    for decision, record in zip(decisions, fields, strict=True):
        arm = decision.offers[decision.played].id
        for name in options.budgets:
            if name not in given and not is_number(record.get(name.lower())):
                raise ReplayError(f"{decision.place}: no number {quote(name)} for --budget; give each action's --cost")
            cost = given[name][arm] if name in given else record[name.lower()]
            decision.outcome.append(convert(cost, Amount, f"{decision.place}, {quote(name)}"))
        most[arm if listed else ""] = np.maximum(most[arm if listed else ""], decision.outcome[1:])

    def capped(offer: OfferedArm) -> OfferedArm:
        seen = zip(options.budgets, most[offer.id if listed else ""].tolist(), strict=True)
        return offer._replace(caps=[given[name][offer.id] if name in given else cap for name, cap in seen])

    return [decision._replace(offers=list(map(capped, decision.offers))) for decision in decisions]


def _with_features(
    decisions: list[LoggedDecision], listed: list[str], patterns: tuple[str, ...]
) -> list[LoggedDecision]:
    """Those that --feature names, or all. One that never changes for a listed arm adds nothing to its own weights."""
    first: dict[str, Any] = {}  # each listed arm's features, as first seen
    wanted = {name for decision in decisions for name in decision.context}
    known = set(wanted)
    for offer in (offer for decision in decisions for offer in decision.offers):
        own: Any = offer.features
        known.update(own)
        earlier = first.setdefault(offer.id, own) if listed else {}
        wanted.update(name for name in own.keys() | earlier.keys() if own.get(name) != earlier.get(name))
    if patterns:
        fits = {text: {name for name in known if matches(f".c.{name}", f"*.{text}")} for text in patterns}
        if unknown := next((text for text in patterns if not fits[text]), None):
            raise ReplayError(f"no feature fits --feature {quote(unknown)}; {suggest(unknown, sorted(known))}")
        wanted &= set().union(*fits.values())

    def kept(values: Any) -> Values:
        return {name: value for name, value in values.items() if name in wanted}

    return [_mapped(decision, kept, kept) for decision in decisions]


def _filler(encoder: Encoder, side: str) -> Callable[[Any], Values]:
    """Keeps the features that the encoder takes. A number that an event leaves out is 0, as in Vowpal Wabbit."""
    groups = (group for group in encoder.layout.groups if group.label.startswith(f"{side}."))
    absent = {group.label.partition(".")[2]: 0.0 if group.kind == "number" else None for group in groups}
    return lambda values: {name: values.get(name, default) for name, default in absent.items()}


def _mapped(decision: LoggedDecision, context: Callable[[Any], Values], arm: Callable[[Any], Values]) -> LoggedDecision:
    offers = [offer._replace(features=arm(offer.features)) for offer in decision.offers]
    return decision._replace(context=context(decision.context), offers=offers)
