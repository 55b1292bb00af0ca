"""A campaign's settings, in the forms that requests need them."""

import math
from difflib import get_close_matches
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from haversack.bandit import Offers, Rules
from haversack.budgets.amounts import ONE, Amounts, exact, inexact, join
from haversack.budgets.frequency import play_limits
from haversack.budgets.limits import limits_of
from haversack.budgets.periods import Calendar, Period
from haversack.core.schedule import Schedule
from haversack.errors import InvalidError
from haversack.schema.campaign import CampaignSettings, Features
from haversack.schema.limits import MAX_AMOUNT
from haversack.store.ledger.records import Books, CampaignTerms, Definition


class Setup:
    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.settings = settings = CampaignSettings.model_validate(definition.settings)
        self.id = settings.id
        self.is_paper = settings.policy.name == "paper"

        earlier = [Features.model_validate(features) for features in definition.feature_steps]
        features = settings.features
        self.encoder = features.encoder(listed_arms=bool(settings.arms), earlier=earlier) if features else None
        self.width = self.encoder.layout.width if self.encoder else settings.dimension or 0
        self.blocks = {arm: block for block, arm in enumerate(definition.listed or settings.arms or [])}
        self.removed = self.blocks.keys() - (settings.arms or [])

        self.play_limits = play_limits("arm", ((cap.plays, cap.window_s) for cap in settings.frequency_caps))

        resources = settings.resources.values()
        self.resources = {name: column for column, name in enumerate(settings.resources)}
        self.limits = limits_of(resource.by_period for resource in resources)
        self.hold = tuple(exact(resource.max_consumption) for resource in resources)
        self.cap = np.array(inexact(self.hold))

        self.expected = [j for j, resource in enumerate(resources) if resource.holds == "expected"]
        if settings.on_timeout is None and len(self.expected) in (0, len(resources)):
            settings.on_timeout = "release" if self.expected else "charge"  # what the default comes to here

        start = max(settings.starts_at.timestamp() if settings.starts_at else 0, definition.created_at)
        calendar = Calendar(ZoneInfo(settings.timezone))
        if settings.ends_at:  # the horizon is then only a guess, and ends nothing
            end = settings.ends_at.timestamp()
            guess = settings.horizon / (end - start) if settings.horizon and end > start else None
            self.schedule = Schedule(calendar, math.inf, start, end, guess)
        else:
            self.schedule = Schedule(calendar, settings.horizon or math.inf, start)
        self.rules = self._rules()

    def terms(self) -> CampaignTerms:
        settings = self.settings
        return CampaignTerms(
            revision=self.definition.revision,
            limits=self.limits,
            horizon=self.schedule.horizon,
            starts_at=settings.starts_at.timestamp() if settings.starts_at else -math.inf,
            ends_at=self.schedule.ends_at,
            paused=settings.paused,
            timeout=settings.feedback_timeout_s,
            retention=settings.retention_s,
            on_timeout=self.definition.settings["on_timeout"] or False,
            expected=self.expected or False,
            first_days=list(self.schedule.calendar.at(self.definition.created_at).firsts),
            default_reward=False if settings.default_reward is None else settings.default_reward,
            log_size=settings.log_size,
            timezone=settings.timezone,
            archive_days=settings.archive_days,
            play_limits=self.play_limits,
            session_timeout=settings.session_timeout_s,
        )

    def scoring_work(self, offers: Offers) -> int:
        """Roughly, in multiplications."""
        rounds, rows, _ = (offers.caps if self.blocks else offers.features).shape
        return int(rounds * rows * self.rules.plain_dimension**2)

    def is_spent_out(self, books: Books) -> bool:
        """Whether no arm yet seen could be played again, even if every hold came back."""
        spent = join(books.tallies[Period.TOTAL].spent)
        totals = (limit for limit in self.limits if limit.period == Period.TOTAL)
        return any(books.least_hold[t.resource] > max(t.amount - spent[t.resource], 0) / ONE for t in totals)

    def amounts(self, given: dict[str, Any], defaults: Amounts, field: str, least: float = 0) -> Amounts:
        """A caller's amounts by resource name, checked."""
        amounts = list(defaults)
        for name, amount in given.items():
            if name not in self.resources:
                raise self.unknown_resource(name, field)
            if type(amount) not in (int, float) or not least <= amount <= MAX_AMOUNT:
                raise InvalidError(
                    "invalid_amount", f"{field}.{name} must be a number from {least:g} to {MAX_AMOUNT:g}"
                )
            amounts[self.resources[name]] = exact(amount)
        return tuple(amounts)

    def unknown_resource(self, name: str, field: str) -> InvalidError:
        known = get_close_matches(name[:300], self.resources, 1) or list(self.resources)[:10]
        has = ", ".join(map(repr, known)) or "none"
        return InvalidError(
            "unknown_resource", f"{field} names the resource {name[:300]!r}; campaign {self.id!r} has {has}"
        )

    def check_reward(self, reward: float, field: str) -> None:
        if self.is_paper and not 0 <= reward <= (most := self.settings.policy.max_reward):
            raise InvalidError("out_of_range", f"{field} is {reward:g}; the 'paper' policy takes 0 to {most:g}")

    def refuse_under_paper(self, what: str) -> None:
        if self.is_paper:
            raise InvalidError("invalid_request", f"the 'paper' policy does not take {what}: its analysis has none")

    def _rules(self) -> Rules:
        settings, policy, resources = self.settings, self.settings.policy, self.settings.resources.values()
        minimum, min_return = np.array([r.minimum for r in resources]), np.array([r.min_return for r in resources])
        expected_holds = np.array([resource.holds == "expected" for resource in resources], bool)
        return Rules(
            dimension=self.width,
            max_consumption=self.cap,
            name=policy.name,
            exploration_rounds=policy.exploration_rounds,
            z=policy.z,
            delta=policy.delta,
            max_reward=policy.max_reward,
            allow_skip=settings.allow_skip,
            epsilon=policy.epsilon,
            default_reward=settings.default_reward,
            charge_on_timeout=settings.on_timeout and settings.on_timeout == "charge",
            layout=self.encoder.layout if self.encoder else None,
            minimum=minimum if minimum.any() else None,
            min_return=min_return if min_return.any() else None,
            expected_holds=expected_holds if expected_holds.any() else None,
        )
