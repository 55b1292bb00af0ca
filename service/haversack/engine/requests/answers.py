"""What a caller hears of a decision."""

from typing import Any

from msgspec import UNSET

from haversack.engine.campaign.catalogue import Catalogue
from haversack.engine.requests.candidates import Candidates
from haversack.errors import ConflictError, HaversackError, InvalidError
from haversack.schema.decisions import Arm, DecideRequest, Decision, Lineup, Slot
from haversack.schema.limits import MAX_TOTAL
from haversack.store.ledger.calls import Draw, Stopped, Visit
from haversack.store.ledger.records import PHASES, Maybe, Record, Side, SlateEntry

FINISHED = PHASES.index("finished")


def decision_of(draw: Draw, phase: int, number: int) -> Decision:
    """For a draw that counted as this round."""
    reason, phase = draw.reason or None, draw.phase or phase
    decision = Decision(draw.id, draw.arm or None, draw.probability, reason, PHASES[phase], number)
    if draw.later is not False:
        decision.slots = [Slot(slot.id, slot.arm, slot.probability) for slot in (draw, *draw.later) if slot.arm]
    if draw.side is Side.HOLDOUT:
        decision.holdout, decision.suggested = True, draw.suggested or None
    if draw.visit and draw.visit.sticky:
        decision.sticky = True
    return decision


def refusal_of(
    result: Record | Stopped, request: DecideRequest, candidates: Candidates, catalogue: Catalogue
) -> HaversackError | None:
    """A repeat gets the first answer only if it offers the arms that were played, for the same accounts."""
    if isinstance(result, Stopped):
        message = f"this hold would take the campaign's spent and held past {MAX_TOTAL:g}, the most that it counts"
        return InvalidError("out_of_range", message) if result.reason == b"out_of_range" else None
    if not result.arm:
        return None
    later = (SlateEntry(*entry) for entry in (result.slate or [])[1:])
    for arm, accounts in [(result.arm.decode(), result.accounts), *((e.arm.decode(), e.accounts) for e in later)]:
        if candidates.named is not None and arm not in candidates.named:
            cause = "which this call does not offer"
        elif accounts is not None and not _could_charge(
            request, arm, set(map(bytes.decode, accounts or ())), catalogue
        ):
            cause = "for other accounts than this call names"
        else:
            continue
        message = f"decision {request.decision_id!r} has already played {arm!r}, {cause}; use a new decision_id"
        return ConflictError("conflicting_decision", message)
    return None


def _could_charge(request: DecideRequest, arm: str, charged: set[str], catalogue: Catalogue) -> bool:
    """A stored arm's own accounts may have changed since the first call, which makes a retry no other request."""
    given = arms.arms() if isinstance(arms := request.given_arms, Lineup) else arms or []
    spelled_out = next((each for each in given if isinstance(each, Arm) and str(each.id) == arm), None)
    own = spelled_out.accounts if spelled_out else UNSET
    named = set(map(str, (*request.accounts, *(own or ()))))
    may_be_stored = arm in catalogue.packed if spelled_out else catalogue.through > 0
    return named <= charged if own is UNSET and may_be_stored else named == charged


def decision_instead(draw: Draw, phase: int, result: Record | Stopped) -> Decision:
    """For a draw that did not count: its id was known, or the campaign is not running."""
    if isinstance(result, Stopped):
        slate: Maybe[list[SlateEntry]] = False if draw.later is False else []
        result = Record(False, 1, result.reason, draw.phase or phase, slate=slate, round=result.round)
    reason: Any = _text(result.reason)
    first = Draw(draw.id, _text(result.arm), float(result.probability), reason=reason)
    if result.slate is not False:
        first.later = [Draw(id_.decode(), arm.decode(), float(chance)) for id_, arm, chance, *_ in result.slate[1:]]
    if result.sticky:
        first.visit = Visit(sticky=True)
    if result.side:
        first.side, first.suggested = Side(result.side), _text(result.suggested)
    return decision_of(first, FINISHED if reason == "horizon_reached" else result.phase, result.round)


def _text(stored: Maybe[bytes]) -> Maybe[str]:
    return stored.decode() if stored else False
