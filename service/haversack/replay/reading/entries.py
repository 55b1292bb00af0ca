"""The entries of a saved decision log, and which of them make a fair sample."""

from itertools import groupby
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from haversack.features.values import Value
from haversack.replay.errors import ReplayError, quote
from haversack.replay.reading.files import Records

# Decisions are logged as they close, so at a log's edges only the quick or only the slow ones are there, and a click
# is quicker than a timeout. A stretch of this many rounds with none missing is clear of that.
SHORTEST_STRETCH = 100

Number = Annotated[float, Meta(ge=-1e30, le=1e30)]
Amount = Annotated[float, Meta(ge=0, le=1e30)]
Probability = Annotated[float, Meta(gt=0, le=1 + 1e-6)]
Share = Annotated[float, Meta(ge=0, le=1)]
Parsed = TypeVar("Parsed")


# Only what a replay needs, with other fields let through, so that logs of other releases can be read.
class SavedArm(Struct):
    id: str | int
    features: list[Number] | str | dict[str, Value] | None = None
    max_consumption: dict[str, Amount] | None = None
    value: Annotated[float, Meta(ge=1e-30, le=1e30)] | None = None


class SavedEntry(Struct):
    decision_id: str | int
    round: int
    arm: str | int | None
    probability: Probability
    reward: Number | None
    consumption: dict[str, Amount]
    reason: str | None = None
    slot: int = 0
    count: int = 1
    context: dict[str, Value] | None = None
    arms: list[SavedArm] | None = None
    status: str = "reported"
    events: int = 0
    accounts: list[str] = []

    @property
    def place(self) -> str:
        return f"round {self.round}, decision {quote(str(self.decision_id))}"

    @property
    def age(self) -> tuple[int, int]:
        """Orders the entries of one decision, however the pages were saved."""
        return self.events, {"timed_out": 0, "late": 2, "cancelled": 3}.get(self.status, 1)

    def error(self, cause: str) -> ReplayError:
        return ReplayError(f"{self.place}: {cause}")


class SavedResource(Struct):
    max_consumption: Annotated[float, Meta(ge=1e-30, le=1e30)]
    budget: Amount | None = None
    daily_budget: Amount | None = None
    weekly_budget: Amount | None = None
    monthly_budget: Amount | None = None
    minimum: Amount = 0.0
    min_return: Amount = 0.0

    @property
    def renews(self) -> bool:
        return (self.daily_budget, self.weekly_budget, self.monthly_budget) != (None, None, None)


class SavedPolicy(Struct):
    epsilon: Share = 0.0


class SavedCampaign(Struct):
    id: str
    resources: dict[str, SavedResource] = {}
    policy: SavedPolicy = msgspec.field(default_factory=SavedPolicy)
    features: dict[str, Any] | None = None
    arms: list[str] | None = None
    horizon: Annotated[int, Meta(ge=1, le=10**18)] | None = None
    ends_at: str | None = None
    allow_skip: bool = True
    holdout: Share = 0.0


class SavedPage(Struct):
    entries: list[SavedEntry]
    campaign: SavedCampaign | None = None
    missed: int = 0


def is_decision_log(first: dict[str, Any]) -> bool:
    return isinstance(first.get("entries"), list) or {"decision_id", "round", "consumption"} <= first.keys()


def read(records: Records, notes: list[str]) -> tuple[list[SavedCampaign], list[SavedEntry]]:
    """The campaign's settings as each page gives them, and each decision's latest entry, in the order of rounds."""
    settings: list[SavedCampaign] = []
    missed = 0
    entries: dict[tuple[int, int], SavedEntry] = {}
    for line, record in records:
        fault = f"line {line}: not a decision log as the service writes it"
        page = (
            convert(record, SavedPage, fault)
            if "entries" in record
            else SavedPage([convert(record, SavedEntry, fault)], _settings_beside(record, fault))
        )
        settings += [page.campaign] if page.campaign else []
        if settings and (name := settings[-1].id) != settings[0].id:
            raise ReplayError(f"line {line}: a page of {quote(name)} follows one of {quote(settings[0].id)}")
        missed += page.missed
        for entry in page.entries:
            earlier = entries.get(place := (entry.round, entry.slot))
            if earlier and earlier.decision_id != entry.decision_id:
                raise entry.error("another decision has the same round; replay one campaign at a time")
            if not earlier or entry.age >= earlier.age:
                entries[place] = entry
    if missed:
        notes.append(f"The log had dropped {missed:,} entries before they were read.")
    if not entries:
        raise ReplayError("the log has no entries; a decision is logged once its feedback is in or has timed out")
    return settings, [entries[place] for place in sorted(entries)]


def _settings_beside(entry: dict[str, Any], fault: str) -> SavedCampaign | None:
    """`haversack log` gives them with its first entry."""
    return convert(entry["campaign"], SavedCampaign, fault) if isinstance(entry.get("campaign"), dict) else None


def in_long_stretches(entries: list[SavedEntry], notes: list[str]) -> list[SavedEntry]:
    """The entries in long stretches of consecutive rounds. There must be one entry for each round."""
    stretches = [
        [entry for _, entry in group] for _, group in groupby(enumerate(entries), lambda at: at[1].round - at[0])
    ]
    shortest = min(SHORTEST_STRETCH, max(map(len, stretches)))
    kept = [entry for stretch in stretches if len(stretch) >= shortest for entry in stretch]
    if len(kept) < len(entries):
        notes.append(
            f"{len(entries) - len(kept):,} rounds were left out because rounds around them are not in the log, "
            "which would favour decisions that close quickly."
        )
    return kept


def convert(record: object, kind: type[Parsed], fault: str) -> Parsed:
    try:
        return msgspec.convert(record, kind, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise ReplayError(f"{fault}: {error}") from None
