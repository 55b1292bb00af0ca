"""What a caller hears of a decision."""

from typing import Any

from msgspec import UNSET

from haversack.bandit import Scores
from haversack.core.choice import Choice
from haversack.core.rounds import Rounds, Table
from haversack.engine.campaign.setup import Setup
from haversack.errors import ConflictError, HaversackError, InvalidError
from haversack.schema.decisions import ArmExplanation, DecideRequest, Decision, Slot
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


def refusal_of(result: Record | Stopped, request: DecideRequest, offered: list[str]) -> HaversackError | None:
    """A repeat gets the first answer only if it offers the arms that were played, for the same accounts."""
    if isinstance(result, Stopped):
        message = f"this hold would take the campaign's spent and held past {MAX_TOTAL:g}, the most that it counts"
        return InvalidError("out_of_range", message) if result.reason == b"out_of_range" else None
    if not result.arm:
        return None
    later = (SlateEntry(*entry) for entry in (result.slate or [])[1:])
    for arm, accounts in [(result.arm.decode(), result.accounts), *((e.arm.decode(), e.accounts) for e in later)]:
        if arm not in offered:
            cause = "which this call does not offer"
        elif accounts is not None and set(map(bytes.decode, accounts or ())) != _accounts_of(
            request, offered.index(arm)
        ):
            cause = "for other accounts than this call names"
        else:
            continue
        message = f"decision {request.decision_id!r} has already played {arm!r}, {cause}; use a new decision_id"
        return ConflictError("conflicting_decision", message)
    return None


def _accounts_of(request: DecideRequest, arm: int) -> set[str]:
    own = request.lineup and request.lineup.arm(arm).accounts
    return set(map(str, (*request.accounts, *(own or ()))))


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


def explain(
    setup: Setup, table: Table, rounds: Rounds, scores: Scores, place: int, ids: list[str], choice: Choice
) -> list[ArmExplanation]:
    explanations = []
    played, could_fit = {pick.arm for pick in choice.picks}, rounds.chooser.could_fit(place)
    for arm, name in enumerate(ids):
        score, (reward, *consumption) = float(scores.score[place, arm]), scores.outcomes[place, arm].tolist()
        by_resource = dict(zip(setup.resources, consumption, strict=True))
        explanation = ArmExplanation(name, reward, by_resource, float(scores.bonus[place, arm]), score, None)
        if name in setup.removed:
            explanation.out = "removed"
        elif choice.fitting is not None and not choice.fitting[arm]:
            explanation.out = "budget_held" if could_fit[arm] else "budget_exhausted"
            _blame_account(explanation, table, rounds, place, arm)
        elif arm not in played and setup.settings.allow_skip and score < 0:
            explanation.out = "not_worth_the_price"
        explanations.append(explanation)
    return explanations


def _blame_account(explanation: ArmExplanation, table: Table, rounds: Rounds, place: int, arm: int) -> None:
    capped_by = int(rounds.frequency.blame[place, arm]) if rounds.frequency else 0
    if capped_by:
        explanation.out = "frequency_capped"
    if not (named := rounds.named) or not rounds.accounts:
        return
    rows = [row for row in named.payers.places[place, arm].tolist() if row]
    for row in rows:
        if not named.active[row]:
            account = table.roster.get(named.ids[row])
            explanation.out = account.terms.absence(table.moment.now) if account else "unknown_account"
            explanation.account = named.ids[row]
            return
    if capped_by:
        explanation.account = named.ids[capped_by] if capped_by > 0 else UNSET
        return
    amounts = rounds.accounts.room if explanation.out == "budget_held" else named.unspent
    if short := [row for row in rows if (rounds.holds[place, arm] > amounts[row]).any()]:
        explanation.account = named.ids[short[0]]
