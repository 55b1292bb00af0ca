"""The gateway's campaign: made when it is missing, and given each arm, feature and account on first sight."""

import asyncio
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple
from uuid import uuid4

from haversack_client import AccessError, AsyncClient, ConflictError, InvalidError, NotFoundError, types
from haversack_client.litellm._features import kind_of
from haversack_client.litellm._journal import CAMPAIGN
from haversack_client.litellm._log import log, say_once

# For a campaign whose first offer is free. Every arm brings its own hold, so this is only a scale.
USUAL_HOLD = 0.01
ACCOUNTS_PER_CALL = 1000


@dataclass(frozen=True)
class Terms:
    campaign: str
    budgets: Mapping[str, types.Budgets]
    default_budget: types.Budgets
    settings: Mapping[str, Any]


class Question(NamedTuple):
    holds: Mapping[str, float]
    context: Mapping[str, Any]
    account: str | None
    session: str | None


def new_decision_id() -> str:
    """It becomes the id of the response."""
    return f"chatcmpl-hs{uuid4().hex}"


class Campaign:
    def __init__(self, client: AsyncClient, terms: Terms) -> None:
        self._client, self._terms, self._id = client, terms, terms.campaign
        self._lock = asyncio.Lock()
        self._may_change = True
        self._forget()

    async def decide(self, decision_id: str, question: Question) -> types.Decision | types.Fallback:
        try:
            return await self._ask(decision_id, question)
        except (NotFoundError, InvalidError) as error:
            if error.code not in ("unknown_campaign", "unknown_arm", "unknown_feature"):
                raise
            self._forget()  # it was deleted, or made anew
            return await self._ask(decision_id, question)

    async def charge(self, charge_id: str, account: str | None, usd: float) -> None:
        """Book what was spent with no decision. That of a deleted campaign is lost with the rest of its books."""
        try:
            with suppress(AccessError):  # a decide key may charge an account that it cannot read
                await self.restores(account)
            accounts = [account] if account else []
            await self._client.charge(self._id, id=charge_id, accounts=accounts, consumption={"usd": usd})
        except NotFoundError as error:
            log.error("the cost of %s, %s dollars, was not booked: %s", charge_id, usd, error)

    async def restores(self, account: str | None) -> bool:
        """Make the account if it is missing, and say whether it was."""
        if account is None or not self._may_change:
            return False
        try:
            await self._client.account(self._id, account)
            missing = False
        except NotFoundError:
            budgets, missing = self._terms.budgets.get(account, self._terms.default_budget), True
            with suppress(ConflictError):  # another gateway was first
                await self._client.create_accounts(self._id, [self._account(account, budgets)])
        self._accounts.add(account)
        return missing

    async def balances(self) -> dict[str, float]:
        """What the campaign and each account may still spend."""
        try:
            status = await self._client.status(self._id)
            accounts = {account["id"]: _balance(account) async for account in self._client.accounts(self._id)}
        except NotFoundError:
            return {}
        except AccessError as error:
            if error.code in ("missing_key", "unknown_key"):
                raise
            say_once(f"the key cannot read campaign {self._id!r}, so requests will be refused while Haversack is away")
            return {CAMPAIGN: 0.0}
        return accounts | {CAMPAIGN: _balance(status)}

    def _forget(self) -> None:
        self._arms, self._features, self._accounts = set[str](), set[str](), set[str | None]([None])
        self._terms_are_set = False

    async def _ask(self, decision_id: str, question: Question) -> types.Decision | types.Fallback:
        is_ready = self._terms_are_set and self._knows_model(question) and question.account in self._accounts
        if self._may_change and not is_ready:
            await self._prepare(question)
        holds, context, account, session = question
        return await self._client.decide(
            self._id,
            [{"id": arm, "max_consumption": {"usd": usd}} for arm, usd in holds.items()],
            context={name: value for name, value in context.items() if kind_of(name, value)},
            decision_id=decision_id,
            accounts=[account] if account else None,
            session=session,
        )

    def _knows_model(self, question: Question) -> bool:
        return self._arms.issuperset(question.holds) and not self._new_features(question)

    def _new_features(self, question: Question) -> dict[str, types.Feature]:
        new = ((name, kind_of(name, value)) for name, value in question.context.items() if name not in self._features)
        return {name: kind for name, kind in new if kind}

    async def _prepare(self, question: Question) -> None:
        async with self._lock:
            try:
                if not self._knows_model(question):
                    await self._extend_model(question)
                if not self._terms_are_set:
                    await self._set_budgets()
                    await self._apply_settings()
                    self._terms_are_set = True
                if question.account not in self._accounts:
                    await self.restores(question.account)
            except AccessError as error:
                if error.code in ("missing_key", "unknown_key"):
                    raise
                self._may_change = False
                log.warning("campaign %r is used as it is, since changing it takes an admin key", self._id)

    async def _extend_model(self, question: Question) -> None:
        try:
            self._note(await self._client.campaign(self._id))
        except NotFoundError:
            self._forget()
            with suppress(ConflictError):  # another gateway was first
                await self._client.create_campaign(**self._settings(question))
            self._note(await self._client.campaign(self._id))
        if not self._knows_model(question):
            arms, features = sorted(self._arms.union(question.holds)), self._new_features(question)
            self._note(await self._client.change_campaign(self._id, arms=arms, features={"context": features}))

    def _settings(self, question: Question) -> Any:
        given = self._terms.settings
        resources = given.get("resources", {})
        usd = {"max_consumption": max(question.holds.values()) or USUAL_HOLD, **resources.get("usd", {})}
        features = given.get("features", {})
        return {
            "allow_skip": False,
            "default_reward": None,  # an answer that is not graded says nothing of quality
            **given,
            # The rounds of exploration go by the campaign's budgets, and would ignore a team's.
            "policy": {"exploration_rounds": 0, **given.get("policy", {})},
            "id": self._id,
            "arms": list(question.holds),
            "features": {**features, "context": self._new_features(question) | features.get("context", {})},
            "resources": {**resources, "usd": usd},
        }

    def _note(self, campaign: types.Campaign) -> None:
        self._arms = set(campaign["arms"] or ())
        self._features = set(campaign["features"]["context"] if campaign["features"] else ())

    async def _set_budgets(self) -> None:
        accounts = [self._account(name, budgets) for name, budgets in self._terms.budgets.items()]
        for first in range(0, len(accounts), ACCOUNTS_PER_CALL):
            await self._store(accounts[first : first + ACCOUNTS_PER_CALL])

    async def _apply_settings(self) -> None:
        """One at a time, so that a setting which is fixed at creation does not keep the others out."""
        stored: Mapping[str, Any] = await self._client.campaign(self._id) if self._terms.settings else {}
        change: Any
        for name, value in self._terms.settings.items():
            if not _includes(stored, change := {name: value}):
                try:
                    await self._client.change_campaign(self._id, **change)
                except InvalidError as error:
                    say_once(f"settings[{name!r}] was not applied to campaign {self._id!r}: {error.message}")

    async def _store(self, accounts: list[types.AccountSettings]) -> None:
        """Creation is all or nothing, so halving finds the few whose budgets have changed."""
        if self._accounts.issuperset(account["id"] for account in accounts):
            return
        try:
            await self._client.create_accounts(self._id, accounts)
        except ConflictError:
            if len(accounts) == 1:
                await self._client.change_account(self._id, accounts[0]["id"], resources=accounts[0]["resources"])
            else:
                await self._store(accounts[: len(accounts) // 2])
                await self._store(accounts[len(accounts) // 2 :])
        self._accounts.update(account["id"] for account in accounts)

    @staticmethod
    def _account(name: str, budgets: types.Budgets) -> types.AccountSettings:
        return {"id": name, "resources": {"usd": budgets}}


def _includes(stored: object, given: object) -> bool:
    if isinstance(stored, Mapping) and isinstance(given, Mapping):
        return all(_includes(stored.get(name), value) for name, value in given.items())
    return stored == given


def _balance(payer: types.Status | types.Account) -> float:
    usd = payer["resources"]["usd"]
    periods = usd["today"], usd["this_week"], usd["this_month"]
    amounts = [usd["remaining"], *(period["remaining"] for period in periods if period)]
    return 0.0 if payer["paused"] else min((amount for amount in amounts if amount is not None), default=math.inf)
