"""Why each arm of a round was or was not played: for `explain`, and for the traces behind the delivery reports."""

from itertools import islice
from typing import NamedTuple

from msgspec import UNSET

from haversack.bandit import Scores
from haversack.core.choice import Choice
from haversack.core.rounds import Rounds, Table
from haversack.engine.campaign.catalogue import Catalogue
from haversack.engine.campaign.setup import Setup
from haversack.engine.requests.candidates import Candidates
from haversack.schema.decisions import ArmExplanation, Out


class Cause(NamedTuple):
    out: Out | None = None  # None for an arm that could have been played
    account: str | None = None  # the one that kept it out


class Explainer(NamedTuple):
    """For the rounds of one batch, once they are chosen."""

    setup: Setup
    catalogue: Catalogue
    table: Table
    rounds: Rounds
    scores: Scores

    def explain(self, place: int, candidates: Candidates, choice: Choice, most: int) -> list[ArmExplanation]:
        """Arms that were left out before scoring have estimates of 0. Unnamed ones are listed up to `most` in all."""
        setup, scores, explanations = self.setup, self.scores, {}
        for arm, (name, cause) in enumerate(zip(candidates.ids, self.causes(place, candidates, choice), strict=True)):
            reward, *consumption = scores.outcomes[place, arm].tolist()
            figures = float(scores.bonus[place, arm]), float(scores.score[place, arm])
            by_resource = dict(zip(setup.resources, consumption, strict=True))
            explanations[name] = ArmExplanation(name, reward, by_resource, *figures, cause.out, cause.account or UNSET)
        left_out, catalogue = candidates.left_out or {}, self.catalogue
        if candidates.named is None:
            others = islice((name for name in catalogue.numbers if name not in explanations), most - len(explanations))
            left_out = {name: catalogue.absence(name) for name in others}
        nothing = dict.fromkeys(setup.resources, 0.0)
        explanations |= {name: ArmExplanation(name, 0.0, nothing, 0.0, 0.0, out) for name, out in left_out.items()}
        return [explanations[name] for name in candidates.named or explanations]

    def causes(self, place: int, candidates: Candidates, choice: Choice) -> list[Cause]:
        setup, played = self.setup, {pick.arm for pick in choice.picks}
        scores, could_fit = self.scores.score[place].tolist(), self.rounds.chooser.could_fit(place)
        causes = []
        for arm, name in enumerate(candidates.ids):
            if name in setup.removed:
                causes.append(Cause("removed"))
            elif choice.fitting is not None and not choice.fitting[arm]:
                causes.append(self._why_out(place, arm, "budget_held" if could_fit[arm] else "budget_exhausted"))
            elif arm not in played and setup.settings.allow_skip and scores[arm] < 0:
                causes.append(Cause("not_worth_the_price"))
            else:
                causes.append(Cause())
        return causes

    def _why_out(self, place: int, arm: int, shortage: Out) -> Cause:
        """An account that is absent comes first, then a frequency cap, then money."""
        rounds, table, named = self.rounds, self.table, self.rounds.named
        rows = [row for row in named.payers.places[place, arm].tolist() if row] if named else []
        ids = named.ids if named else []
        if named and (absent := [ids[row] for row in rows if not named.active[row]]):
            account = table.roster.get(absent[0])
            out = account.terms.absence(table.moment.now) if account else "unknown_account"
            return Cause(out or "outside_hours", absent[0])
        if rounds.frequency and (blamed := int(rounds.frequency.blame[place, arm])):
            return Cause("frequency_capped", ids[blamed] if blamed > 0 else None)
        if not (named and rounds.accounts):
            return Cause(shortage)
        amounts = rounds.accounts.room if shortage == "budget_held" else named.unspent
        return Cause(
            shortage, next((ids[row] for row in rows if (rounds.holds[place, arm] > amounts[row]).any()), None)
        )
