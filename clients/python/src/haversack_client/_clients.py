"""The two clients. They differ only in how they carry out a call's steps."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from datetime import date
from functools import partial, wraps
from typing import Any, Concatenate, ParamSpec, Self

import httpx

from haversack_client import _accounts, _arms, _campaigns, _decisions, _keys, _statements, types
from haversack_client._batching import Batcher
from haversack_client._campaigns import Item, Page
from haversack_client._connection import Connection
from haversack_client._errors import ServiceError
from haversack_client._retries import Call, Pause, Reply, Result, Send, Steps
from haversack_client._transport import AsyncTransport, Transport
from haversack_client._wire import query_of

Arguments = ParamSpec("Arguments")


def _blocking(
    operation: Callable[Concatenate[Call, Arguments], Steps[Result]],
) -> Callable[Concatenate["Client", Arguments], Result]:
    @wraps(operation)
    def method(self: "Client", /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        steps = operation(self._new_call(), *args, **kwargs)
        reply = None
        while True:
            try:
                step = steps.send(reply)
            except StopIteration as finished:
                result: Result = finished.value
                return result
            reply = self._carry_out(step)

    return method


def _awaitable(
    operation: Callable[Concatenate[Call, Arguments], Steps[Result]],
) -> Callable[Concatenate["AsyncClient", Arguments], Coroutine[Any, Any, Result]]:
    @wraps(operation)
    async def method(self: "AsyncClient", /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        steps = operation(self._new_call(), *args, **kwargs)
        reply = None
        while True:
            try:
                step = steps.send(reply)
            except StopIteration as finished:
                result: Result = finished.value
                return result
            reply = await self._carry_out(step)

    return method


class Client(Connection[httpx.Client]):
    """Make one and keep it: it holds its connections open, and threads can share it."""

    _http_class, _transport_class = httpx.Client, Transport

    decide = _blocking(_decisions.decide)
    decide_batch = _blocking(_decisions.decide_batch)
    feedback = _blocking(_decisions.feedback)
    feedback_batch = _blocking(_decisions.feedback_batch)
    create_campaign = _blocking(_campaigns.create_campaign)
    campaign = _blocking(_campaigns.campaign)
    change_campaign = _blocking(_campaigns.change_campaign)
    delete_campaign = _blocking(_campaigns.delete_campaign)
    create_accounts = _blocking(_accounts.create_accounts)
    account = _blocking(_accounts.account)
    change_account = _blocking(_accounts.change_account)
    delete_account = _blocking(_accounts.delete_account)
    account_delivery = _blocking(_accounts.account_delivery)
    store_arms = _blocking(_arms.store_arms)
    arm = _blocking(_arms.arm)
    change_arm = _blocking(_arms.change_arm)
    delete_arm = _blocking(_arms.delete_arm)
    arm_delivery = _blocking(_arms.arm_delivery)
    create_key = _blocking(_keys.create_key)
    delete_key = _blocking(_keys.delete_key)
    me = _blocking(_keys.me)
    statement = _blocking(_statements.statement)
    statement_csv = _blocking(_statements.statement_csv)
    charge = _blocking(_statements.charge)
    forget = _blocking(_campaigns.forget)
    add_observations = _blocking(_campaigns.add_observations)
    status = _blocking(_campaigns.status)
    history = _blocking(_campaigns.history)
    model = _blocking(_campaigns.model)
    lift = _blocking(_campaigns.lift)
    restart_lift = _blocking(_campaigns.restart_lift)
    frontier = _blocking(_campaigns.frontier)
    health = _blocking(_campaigns.health)
    readiness = _blocking(_campaigns.readiness)
    metrics = _blocking(_campaigns.metrics)

    def campaigns(self) -> Iterator[types.Campaign]:
        """Every campaign, fetched a page at a time."""
        return self._each(_campaigns.campaign_page, "")

    def accounts(
        self,
        campaign: types.Id,
        *,
        search: str | None = None,
        sort: types.AccountOrder | None = None,
        only: types.AccountState | None = None,
    ) -> Iterator[types.Account]:
        """A campaign's accounts, or those that match `search`, fetched a page at a time."""
        return self._each(partial(_accounts.account_page, campaign, query_of(search=search, sort=sort, only=only)), "")

    def arms(
        self,
        campaign: types.Id,
        *,
        search: str | None = None,
        account: types.Id | None = None,
        paused: bool | None = None,
        sort: types.ArmOrder | None = None,
    ) -> Iterator[types.StoredArm]:
        """A campaign's stored arms, or those that match `search` or name `account`, fetched a page at a time."""
        return self._each(
            partial(_arms.arm_page, campaign, query_of(search=search, account=account, paused=paused, sort=sort)), ""
        )

    def changes(self, campaign: types.Id, *, account: types.Id | None = None) -> Iterator[types.RecordedChange]:
        """Who changed what, newest first, fetched a page at a time."""
        return self._each(partial(_keys.change_page, campaign, account), "")

    def keys(self) -> Iterator[types.ApiKey]:
        """The keys that `create_key` made, oldest first."""
        return self._each(_keys.key_page, "")

    def statuses(self) -> Iterator[types.Status | ServiceError]:
        """Every campaign's status, or an error for one whose state cannot be read."""
        return self._each(_campaigns.status_page, "")

    def log(
        self,
        campaign: types.Id,
        *,
        cursor: str = "",
        account: types.Id | None = None,
        start: date | str | None = None,
        end: date | str | None = None,
    ) -> Iterator[types.LogPage]:
        """The decision log's pages, from an earlier `resume_cursor` on. A page's `missed` counts the gap before it.

        With `account`, `start` or `end` they come from the archive. As `end`, a date is included and a time is not.
        """
        filters = query_of(account=account, **{"from": start, "to": end})
        return self._each(partial(_campaigns.log_page, campaign, filters), cursor)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _each(self, fetch: Callable[[Call, str], Steps[Page[Item]]], cursor: str | None) -> Iterator[Item]:
        while True:
            items, cursor = _blocking(fetch)(self, cursor or "")
            yield from items
            if cursor is None:
                return

    def _carry_out(self, step: Send | Pause) -> Reply | None:
        if isinstance(step, Pause):
            time.sleep(step.seconds)
            return None
        try:
            return self._http.send(self._request(step))
        except httpx.RequestError as error:
            return error


class AsyncClient(Connection[httpx.AsyncClient]):
    """Client's methods, for asyncio. The tasks of one event loop can share it."""

    _http_class, _transport_class = httpx.AsyncClient, AsyncTransport

    decide = _awaitable(_decisions.decide)
    decide_batch = _awaitable(_decisions.decide_batch)
    feedback = _awaitable(_decisions.feedback)
    feedback_batch = _awaitable(_decisions.feedback_batch)
    create_campaign = _awaitable(_campaigns.create_campaign)
    campaign = _awaitable(_campaigns.campaign)
    change_campaign = _awaitable(_campaigns.change_campaign)
    delete_campaign = _awaitable(_campaigns.delete_campaign)
    create_accounts = _awaitable(_accounts.create_accounts)
    account = _awaitable(_accounts.account)
    change_account = _awaitable(_accounts.change_account)
    delete_account = _awaitable(_accounts.delete_account)
    account_delivery = _awaitable(_accounts.account_delivery)
    store_arms = _awaitable(_arms.store_arms)
    arm = _awaitable(_arms.arm)
    change_arm = _awaitable(_arms.change_arm)
    delete_arm = _awaitable(_arms.delete_arm)
    arm_delivery = _awaitable(_arms.arm_delivery)
    create_key = _awaitable(_keys.create_key)
    delete_key = _awaitable(_keys.delete_key)
    me = _awaitable(_keys.me)
    statement = _awaitable(_statements.statement)
    statement_csv = _awaitable(_statements.statement_csv)
    charge = _awaitable(_statements.charge)
    forget = _awaitable(_campaigns.forget)
    add_observations = _awaitable(_campaigns.add_observations)
    status = _awaitable(_campaigns.status)
    history = _awaitable(_campaigns.history)
    model = _awaitable(_campaigns.model)
    lift = _awaitable(_campaigns.lift)
    restart_lift = _awaitable(_campaigns.restart_lift)
    frontier = _awaitable(_campaigns.frontier)
    health = _awaitable(_campaigns.health)
    readiness = _awaitable(_campaigns.readiness)
    metrics = _awaitable(_campaigns.metrics)

    def __init__(
        self,
        url: str,
        *,
        key: str | None = None,
        deadline_s: float = 10.0,
        proxy: str | None = None,
        batch: bool = False,
    ) -> None:
        """With `batch`, the decide and feedback calls that tasks make at the same moment travel together."""
        super().__init__(url, key=key, deadline_s=deadline_s, proxy=proxy)
        self._deliver = Batcher(self._send).send if batch else self._send

    def campaigns(self) -> AsyncIterator[types.Campaign]:
        """See `Client.campaigns`."""
        return self._each(_campaigns.campaign_page, "")

    def accounts(
        self,
        campaign: types.Id,
        *,
        search: str | None = None,
        sort: types.AccountOrder | None = None,
        only: types.AccountState | None = None,
    ) -> AsyncIterator[types.Account]:
        """See `Client.accounts`."""
        return self._each(partial(_accounts.account_page, campaign, query_of(search=search, sort=sort, only=only)), "")

    def arms(
        self,
        campaign: types.Id,
        *,
        search: str | None = None,
        account: types.Id | None = None,
        paused: bool | None = None,
        sort: types.ArmOrder | None = None,
    ) -> AsyncIterator[types.StoredArm]:
        """See `Client.arms`."""
        return self._each(
            partial(_arms.arm_page, campaign, query_of(search=search, account=account, paused=paused, sort=sort)), ""
        )

    def changes(self, campaign: types.Id, *, account: types.Id | None = None) -> AsyncIterator[types.RecordedChange]:
        """See `Client.changes`."""
        return self._each(partial(_keys.change_page, campaign, account), "")

    def keys(self) -> AsyncIterator[types.ApiKey]:
        """See `Client.keys`."""
        return self._each(_keys.key_page, "")

    def statuses(self) -> AsyncIterator[types.Status | ServiceError]:
        """See `Client.statuses`."""
        return self._each(_campaigns.status_page, "")

    def log(
        self,
        campaign: types.Id,
        *,
        cursor: str = "",
        account: types.Id | None = None,
        start: date | str | None = None,
        end: date | str | None = None,
    ) -> AsyncIterator[types.LogPage]:
        """See `Client.log`."""
        filters = query_of(account=account, **{"from": start, "to": end})
        return self._each(partial(_campaigns.log_page, campaign, filters), cursor)

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _each(self, fetch: Callable[[Call, str], Steps[Page[Item]]], cursor: str | None) -> AsyncIterator[Item]:
        while True:
            items, cursor = await _awaitable(fetch)(self, cursor or "")
            for item in items:
                yield item
            if cursor is None:
                return

    async def _carry_out(self, step: Send | Pause) -> Reply | None:
        if isinstance(step, Pause):
            await asyncio.sleep(step.seconds)
            return None
        return await self._deliver(step)

    async def _send(self, step: Send) -> Reply:
        try:
            # httpx times each wait on the network by itself; this bounds their sum.
            async with asyncio.timeout(step.timeout_s):
                return await self._http.send(self._request(step))
        except (httpx.RequestError, TimeoutError) as error:
            return error
