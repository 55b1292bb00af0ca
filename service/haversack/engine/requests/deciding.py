"""One batch of decisions: score in one pass, then take the holds in one script call."""

import msgspec
import numpy as np

from haversack.arrays import Floats
from haversack.bandit import Scores
from haversack.budgets.amounts import split_hold
from haversack.budgets.periods import Period
from haversack.core.choice import BaselineRound, Choice
from haversack.core.rounds import Rounds, Table
from haversack.engine.campaign.learner import pack_plays
from haversack.engine.campaign.replica import Replica
from haversack.engine.requests.answers import FINISHED, decision_instead, decision_of, refusal_of
from haversack.engine.requests.explaining import Explainer
from haversack.engine.requests.intake import BatchReader, Intake, new_id
from haversack.engine.requests.tracing import Tracer, trace
from haversack.engine.threads import compute
from haversack.explore.draw import NO_OP
from haversack.schema.decisions import ArmExplanation
from haversack.schema.limits import MAX_EXPLAINED
from haversack.store.ledger.calls import OVERTAKEN, DecideCall, Draw, Seen, Stopped, Today
from haversack.store.ledger.ledger import Reply
from haversack.store.ledger.packing import pack_state
from haversack.store.ledger.records import Maybe, Side

# This bounds how long one batch holds up Redis.
MAX_RECORD_BYTES = 1 << 19
# A worker that has not heard from Redis for longer than this catches up before it decides.
MAX_LAG_S = 0.1
# A draw is repeated only when another worker took the last room first. After this many, the round is skipped.
MAX_ATTEMPTS = 6

_pack = msgspec.msgpack.Encoder().encode


class DecideBatch:
    def __init__(self, replica: Replica, table: Table, intake: Intake, tracer: Tracer) -> None:
        self._replica, self._setup, self._table, self._intake, self._tracer = (
            replica,
            replica.setup,
            table,
            intake,
            tracer,
        )
        self._explanations: dict[int, list[ArmExplanation]] = {}
        self.accepted, self.refused, self.taken = intake.accepted, intake.refused, len(intake.taken)

    @classmethod
    async def take(cls, replica: Replica, reader: BatchReader) -> "DecideBatch":
        table = replica.table()
        return cls(replica, table, await reader.take(table.policy.stride(table.progress)), reader.tracer)

    async def run(self) -> Reply[object]:
        """Answer the accepted requests, but for those that must be drawn again."""
        replica, batch = self._replica, self._intake.asked.batch
        if cancelled := replica.learner.arms.cancellations.always(replica.brief.now):
            batch.shunned = np.zeros(batch.offers.caps.shape[:2], bool)
            for row, ids in zip(batch.shunned, self._intake.asked.ids, strict=True):
                row[: len(ids)] = list(map(cancelled.__contains__, ids))
        rounds = Rounds(self._table, batch)
        if audience := self._intake.asked.audience:
            await audience.join(rounds, self._intake.asked.ids, replica.ledger, self._table.moment.now)
        call, draws = self._decide(rounds, await compute(self._setup.scoring_work(batch.offers), rounds.score))
        await replica.lease()
        phase = call["phase"]
        reply = await replica.ledger.decide(call)
        for place, result in enumerate(reply.result or [None] * len(draws)):
            waiting = self.accepted[place]
            if result is None:
                waiting.attempts += 1
            elif type(result) is Stopped and result.reason == OVERTAKEN:
                pass  # drawn again, however often: each time, another call of that user or session was served
            elif isinstance(result, int):
                decision = decision_of(draws[place], phase, result)
                if place in self._explanations:
                    decision.explain = self._explanations[place]
                waiting.answer(decision)
            else:
                refusal = refusal_of(result, waiting.request, self._intake.asked.candidates[place], replica.catalogue)
                waiting.answer(refusal or decision_instead(draws[place], phase, result))
        await replica.lease(reply.brief)
        return reply

    def _decide(self, rounds: Rounds, scores: Scores) -> tuple[DecideCall, list[Draw]]:
        choices = rounds.choose(scores, out_of_room=self.accepted[0].attempts >= MAX_ATTEMPTS)
        draws, plays = self._draws(rounds, choices)
        self._explain(Explainer(self._setup, self._replica.catalogue, self._table, rounds, scores), choices, draws)
        return self._call(rounds, scores, choices, draws, plays), draws

    def _explain(self, explainer: Explainer, choices: list[Choice], draws: list[Draw]) -> None:
        """The rounds that ask for it, and those that are traced."""
        candidates, brief = self._intake.asked.candidates, self._replica.brief
        for place, waiting in enumerate(self.accepted[: len(draws)]):
            if waiting.request.explain:
                most = MAX_EXPLAINED // waiting.ticket.explained
                self._explanations[place] = explainer.explain(place, candidates[place], choices[place], most)
        if brief.arms or brief.accounts:
            for place in self._tracer.chosen(candidates[: len(draws)], self._table.moment.now):
                common = list(map(str, self.accepted[place].request.accounts))
                draws[place].trace = trace(explainer, place, candidates[place], choices[place], common)

    def _call(
        self, rounds: Rounds, scores: Scores, choices: list[Choice], draws: list[Draw], plays: Floats
    ) -> DecideCall:
        replica, table, room, named = self._replica, self._table, rounds.campaign, rounds.named
        policy, dates = table.policy, table.moment.dates
        batch = self._intake.asked.batch
        call: DecideCall = {
            **replica.view(outlook=True),  # type: ignore[typeddict-item]  # mypy looks there for the optional keys
            "draws": _pack(draws),
            "plays": plays.tobytes(),
            "play_bytes": plays.itemsize * plays.shape[1],
            "hold": split_hold(self._setup.hold),
            "needs": split_hold(choices[0].needs),
            "phase": int(policy.plan_number > 0 or not policy.exploring(table.progress)),
            "round": table.moment.round,
            "today": Today(dates.day, dates.start, dates.end, dates.firsts),
        }
        if not self.accepted[0].attempts:
            # Another worker may have freed an account's money, and only its events would tell.
            is_exacting = named and (
                any(choice.reason in ("budget_held", "budget_exhausted") for choice in choices)
                or any(draw.visit and draw.visit.arm and not draw.visit.sticky for draw in draws)
            )
            fresh_until, short = 0 if is_exacting else replica.brief.now + MAX_LAG_S, list(room.short)
            call["seen"] = Seen(fresh_until, short, replica.brief.tallies[Period.TOTAL] if short else False)
        if batch.baselines or rounds.sessions:
            call["holdout"] = table.holdout
        if room.short or (rounds.accounts and rounds.accounts.drained):
            call["contended"], call["throttled"] = True, room.throttled
        if batch.common_hold is None or scores.holds is not None:
            call["least"] = rounds.holds.min(axis=(0, 1)).tolist()
        if memories := rounds.memories(scores, choices):
            call["memories"] = memories
        if sample := rounds.sample(scores):
            call["sample"] = list(map(pack_state, sample))
        return call

    def _draws(self, rounds: Rounds, choices: list[Choice]) -> tuple[list[Draw], Floats]:
        """Of as many of the first rounds as one call takes, with their plays. The others stay in the queue."""
        setup, named, usual_needs = self._setup, rounds.named, choices[0].needs
        logs_offers, audience = setup.rules.epsilon or setup.encoder, self._intake.asked.audience
        draws, size, play_bytes = [], 0, 8 * setup.width
        places: list[int] = []
        arms: list[int] = []
        for place, (waiting, ids, choice) in enumerate(
            zip(self.accepted, self._intake.asked.ids, choices, strict=True)
        ):
            request = waiting.request
            slots: list[Draw] = []
            for pick in choice.picks:
                draw = Draw(new_id() if slots else str(request.decision_id), ids[pick.arm], pick.probability, len(arms))
                if pick.hold is not setup.hold:
                    draw.hold = split_hold(pick.hold)
                if named and pick.accounts:
                    draw.accounts = [named.ids[row] for row in pick.accounts]
                if logs_offers or request.count:
                    draw.offer = self._offer_for_log(place, pick.arm, len(slots))
                slots.append(draw)
                places.append(place)
                arms.append(pick.arm)
            draws.append(draw := slots[0] if slots else self._skip(place, choice))
            if choice.needs is not usual_needs:
                draw.needs = split_hold(choice.needs)
            if request.count:
                draw.later = slots[1:]
            if audience:
                draw.visit = audience.visit(rounds, place, choice)
            if choice.comparison:
                _mark(slots or [draw], choice.comparison, ids)
            size += len(draw.offer) if draw.offer else 0
            if size + len(arms) * play_bytes > MAX_RECORD_BYTES:
                break
        for place, note in self._notes(rounds):
            if place < len(draws):
                draws[place].notes = [*(draws[place].notes or ()), note]
        return draws, pack_plays(rounds.offers, places, arms)

    def _skip(self, place: int, choice: Choice) -> Draw:
        decision_id = str(self.accepted[place].request.decision_id)
        draw = Draw(decision_id, False, choice.probability, offer=self._offer_for_log(place, None, 0))
        draw.reason = choice.reason or False
        if choice.reason == "budget_exhausted" and self._setup.is_spent_out(self._replica.books):
            draw.phase = FINISHED
        return draw

    def _notes(self, rounds: Rounds) -> list[tuple[int, str]]:
        """Trouble that the status counts, each with its round."""
        notes = [(note.round, f"{note.trouble} {note.label}") for note in self._intake.asked.notes]
        if (named := rounds.named) and not named.known.all():
            troubled = np.flatnonzero(~named.known[named.payers.places].all(axis=(1, 2))).tolist()
            notes += [(place, "unknown accounts") for place in troubled]
        for place, candidates in enumerate(self._intake.asked.candidates):
            if candidates.left_out and "unknown_arm" in candidates.left_out.values():
                notes.append((place, "unknown arms"))
        return notes

    def _offer_for_log(self, place: int, arm: int | None, slot: int) -> Maybe[str]:
        """What the log cannot tell from the play itself. Arms not played are of use only where play is random."""
        setup, catalogue, request = self._setup, self._replica.catalogue, self.accepted[place].request
        keep_all, candidates = setup.rules.epsilon and not slot, self._intake.asked.candidates[place]
        if not (keep_all or setup.encoder or request.count) or not setup.settings.log_size:
            return False
        kept = range(len(candidates.ids)) if keep_all else [] if arm is None else [arm]
        is_the_list = candidates.named is None and not catalogue.through  # which the campaign's settings tell
        arms = None if is_the_list else [candidates.logged(catalogue, each) for each in kept]
        return msgspec.json.encode((request.count or 1, request.context, arms)).decode()


def _mark(slots: list[Draw], comparison: BaselineRound, ids: list[str]) -> None:
    """As a round that had a baseline."""
    suggested = comparison.held_out and comparison.suggested != NO_OP and ids[comparison.suggested]
    for draw in slots:
        draw.side = Side.HOLDOUT if comparison.held_out else Side.POLICY
        draw.suggested, draw.agrees = suggested, comparison.agrees
