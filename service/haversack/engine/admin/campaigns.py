"""Creating, reading and deleting campaigns."""

import asyncio
import hashlib
import json
import secrets
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from haversack.archive.upkeep import ask_for_review, owner_in, review
from haversack.budgets.amounts import inexact
from haversack.budgets.limits import new_tallies
from haversack.engine.campaign.capacity import check_size
from haversack.engine.campaign.setup import Setup
from haversack.engine.worker import Engine
from haversack.errors import ConflictError, HaversackError, NotFoundError, UnavailableError
from haversack.monitor.campaign import ARMS_INDISTINGUISHABLE, has_indistinguishable_arms
from haversack.policy.paper import theorem_warning
from haversack.schema.campaign import Campaign, CampaignSettings
from haversack.schema.keys import IdPatterns
from haversack.store.ledger.ledger import ChangedError
from haversack.store.ledger.records import Books, Definition

ARCHIVE_DELETE_S = 2.0

Item = TypeVar("Item")


class Listing(NamedTuple, Generic[Item]):
    items: list[Item]
    next_cursor: str | None
    unreadable: dict[str, str]


async def create(engine: Engine, settings: CampaignSettings) -> tuple[Campaign, bool]:
    """The campaign, and whether this call created it."""
    stored = settings.model_dump(mode="json")
    wanted = Definition(
        instance=secrets.token_hex(8),
        revision=secrets.token_hex(8),
        created_at=engine.store.now(),
        seed=secrets.randbits(63) if settings.seed is None else settings.seed % 2**64,
        settings=stored,
        origin=_digest(settings),
    )
    check_size(setup := Setup(wanted))
    terms = setup.terms()
    books = Books(inexact(setup.hold), now=wanted.created_at, tallies=new_tallies(len(setup.hold), terms.first_days))
    if await engine.store.create(settings.id, wanted, terms, books):
        await replan(engine, settings.id)
        return describe(wanted), True
    try:
        standing = (await engine.ledger(settings.id).summary()).definition
    except NotFoundError:  # deleted meanwhile
        return await create(engine, settings)
    ours, theirs = (each.settings.model_dump(mode="json") for each in (setup, Setup(standing)))
    if wanted.origin != standing.origin and ours != theirs:
        different = ", ".join(name for name, value in ours.items() if theirs[name] != value)
        message = f"campaign {settings.id!r} exists with other settings ({different}); PATCH it, or use another id"
        raise ConflictError("campaign_exists", message)
    return describe(standing), False


async def read(engine: Engine, campaign: str) -> Campaign:
    return describe((await engine.ledger(campaign).summary()).definition)


async def delete(engine: Engine, campaign: str) -> None:
    owner = engine.archive and await owner_in(engine.store, engine.ledger(campaign).campaign)
    existed = await engine.store.delete(engine.ledger(campaign).campaign)
    engine.drop(campaign)
    if engine.archive and owner:
        with suppress(HaversackError):
            await ask_for_review(engine.store, owner)
        with suppress(HaversackError, TimeoutError):  # what takes longer is left to that review
            await asyncio.wait_for(review(engine.store, engine.archive, owner), ARCHIVE_DELETE_S)
    if not existed:
        raise NotFoundError("unknown_campaign", f"there is no campaign {campaign!r}")


async def replan(engine: Engine, campaign: str) -> None:
    """Show a change in prices at once. The change itself is stored, so trouble here is no reason to report failure."""
    with suppress(ChangedError, HaversackError):
        async with engine.queue(campaign).current() as replica:
            await replica.publish()


async def page(
    engine: Engine, cursor: str, limit: int, load: Callable[[str], Awaitable[Item]], within: IdPatterns | None = None
) -> Listing[Item]:
    """What `load` makes of the next campaigns. One that is broken does not hide the others."""
    ids = await engine.store.ids(cursor, limit + 1, within)
    found: Listing[Item] = Listing([], ids[limit - 1] if len(ids) > limit else None, {})
    results = await asyncio.gather(*map(load, ids[:limit]), return_exceptions=True)
    for campaign, result in zip(ids, results, strict=False):
        if not isinstance(result, BaseException):
            found.items.append(result)
        elif isinstance(result, UnavailableError) and result.code != "campaign_failed":
            raise result
        elif not isinstance(result, NotFoundError):
            found.unreadable[campaign] = (
                result.message if isinstance(result, HaversackError) else "its state is damaged"
            )
    return found


def describe(definition: Definition) -> Campaign:
    setup = Setup(definition)
    warnings = [
        f"resources.{name}.budget is below its max_consumption, so only arms with a smaller cap of their own can play"
        for name, resource in setup.settings.resources.items()
        if resource.budget is not None and resource.budget < resource.max_consumption and resource.holds == "maximum"
    ]
    if setup.schedule.ends_at <= definition.created_at:
        warnings.append("ends_at is earlier than the campaign's creation, so nothing will be played")
    if has_indistinguishable_arms(setup.settings):
        warnings.append(ARMS_INDISTINGUISHABLE)
    if setup.is_paper:
        budget = np.array([resource.budget for resource in setup.settings.resources.values()])
        warnings += filter(None, [theorem_warning(setup.rules, budget, int(setup.schedule.horizon))])
    created_at = datetime.fromtimestamp(definition.created_at, UTC)
    return Campaign.model_construct(**dict(setup.settings), created_at=created_at, warnings=warnings)


def _digest(settings: CampaignSettings) -> str:
    """Defaults are left out, so that a later release with more settings still knows the campaign."""
    given = settings.model_dump(mode="json", exclude_defaults=True)
    if settings.on_timeout == "charge" and all(resource.holds == "maximum" for resource in settings.resources.values()):
        del given["on_timeout"]
    return hashlib.sha256(json.dumps(given, sort_keys=True).encode()).hexdigest()
