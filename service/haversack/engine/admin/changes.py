"""Changing a live campaign: its settings, and with them at times its model."""

import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import msgspec

from haversack.archive.rows import Owner
from haversack.archive.upkeep import ask_for_review
from haversack.budgets.accounts import Start
from haversack.budgets.amounts import inexact
from haversack.engine.admin.campaigns import describe, replan
from haversack.engine.admin.record import change_entry
from haversack.engine.campaign.capacity import check_size
from haversack.engine.campaign.replica import Replica
from haversack.engine.campaign.setup import Setup
from haversack.engine.reports.payers import PayerReader
from haversack.engine.reports.status import foreseen_warnings
from haversack.engine.requests.arms import read_blocks
from haversack.engine.threads import compute
from haversack.engine.worker import Engine
from haversack.errors import HaversackError, InvalidError
from haversack.policy.interface import Policy
from haversack.schema.campaign import Campaign, CampaignChange, CampaignSettings, Forget
from haversack.schema.limits import MAX_ARMS, MAX_MODEL_CELLS
from haversack.store.ledger.calls import ArmEdit, ChangeEntry, Checkpoint, Edited
from haversack.store.ledger.ledger import Change, ChangedError
from haversack.store.ledger.records import Definition, Maybe

ARMS_NAMED = 5


async def change(engine: Engine, campaign: str, wanted: CampaignChange) -> Campaign:
    """Raises pydantic's ValidationError if the settings would no longer be valid."""
    ledger = engine.ledger(campaign)
    while True:
        before = Setup((await ledger.summary()).definition)
        after = Setup(_changed(before, wanted))
        is_remodelled = _what_the_model_rests_on(after) != _what_the_model_rests_on(before)
        with suppress(ChangedError):
            start = await _new_start(engine, before, after)
            entry = change_entry("change", before.settings.model_dump(), after.settings.model_dump())
            await _store(engine, before, after, entry, (lambda _: None) if is_remodelled else None, start)
            break
    if wanted.model_fields_set & {"retention_s", "log_size"}:
        with suppress(HaversackError):  # expiry then comes within minutes
            await engine.store.schedule.announce(campaign, 0)
    if engine.archive and Owner.of(after.definition).kept_days < Owner.of(before.definition).kept_days:
        with suppress(HaversackError):  # the rows then go at the time that was set before
            await ask_for_review(engine.store, Owner.of(after.definition))
    await replan(engine, campaign)
    described = describe(after.definition)
    if wanted.arms and (kept := [arm for arm in after.settings.arms or [] if arm not in set(wanted.arms)]):
        named = ", ".join(map(repr, kept[:ARMS_NAMED])) + (", …" if len(kept) > ARMS_NAMED else "")
        described.warnings.append(f"arms only adds, so {named} can still be played; remove_arms takes arms out")
    return described


async def preview(engine: Engine, campaign: str, wanted: CampaignChange) -> Campaign:
    """What `change` would answer, with the warnings about money that the campaign would then have."""
    before = Setup((await engine.ledger(campaign).summary()).definition)
    after = Setup(_changed(before, wanted))
    start, described = await _new_start(engine, before, after), describe(after.definition)
    async with engine.queue(campaign).current() as replica:
        described.warnings += (warning.message for warning in foreseen_warnings(replica, after, start))
    return described


async def relist(engine: Engine, before: Setup, added: list[str], removed: list[str], arms: list[ArmEdit]) -> Edited:
    """Change the listed arms and the stored ones in one step, so that none is ever offered without its accounts."""
    after = Setup(_changed(before, CampaignChange(arms=added or None, remove_arms=removed or None)))
    is_remodelled = len(after.blocks) > len(before.blocks)
    edited = await _store(engine, before, after, False, (lambda _: None) if is_remodelled else None, arms=arms)
    await replan(engine, before.id)
    return edited


async def forget(engine: Engine, campaign: str, wanted: Forget) -> Campaign:
    ledger = engine.ledger(campaign)
    while True:
        before = Setup((await ledger.summary()).definition)
        before.refuse_under_paper("forgetting")
        blocks = _listed(before, wanted.arms, "arms") if wanted.arms else None
        after = Setup(msgspec.structs.replace(before.definition, revision=secrets.token_hex(8)))
        with suppress(ChangedError):
            entry = change_entry("forget", {}, wanted.model_dump(exclude_none=True))
            await _store(engine, before, after, entry, lambda policy: policy.forget(blocks))  # noqa: B023
            break
    await replan(engine, campaign)
    return describe(after.definition)


async def restart_lift(engine: Engine, campaign: str) -> None:
    await engine.ledger(campaign).restart_lift(change_entry("restart_lift", {}, {}))
    await replan(engine, campaign)


def _what_the_model_rests_on(setup: Setup) -> tuple[object, ...]:
    return setup.width, len(setup.blocks), setup.rules.default_reward, setup.rules.timeout_shares.tolist()


async def _new_start(engine: Engine, before: Setup, after: Setup) -> Start | None:
    """Where the plan of even spend goes on from, if the change moves it."""
    old, new = ((s.limits, s.schedule.horizon, s.schedule.starts_at, s.schedule.ends_at) for s in (before, after))
    if old == new:
        return None
    async with engine.queue(before.id).current() as replica:
        return PayerReader(replica).restart(None, after.limits)


async def _store(
    engine: Engine,
    before: Setup,
    after: Setup,
    entry: Maybe[ChangeEntry],
    remodel: Callable[[Policy], None] | None,
    start: Start | None = None,
    arms: Sequence[ArmEdit] = (),
) -> Edited:
    """A change of the model is made once, on a copy of its own, and becomes the checkpoint that every worker loads."""
    ledger, model = engine.ledger(before.id), None
    if remodel:
        replica = Replica(ledger, engine.cache_bytes)
        await replica.catch_up()
        if replica.setup.definition.revision != before.definition.revision:
            raise ChangedError
        learner = replica.learner

        def remodelled() -> bytes:
            learner.follow(after)
            remodel(learner.policy)
            return learner.checkpoint()

        model = Checkpoint(learner.cursor, learner.cursor_time), await compute(10 * replica.size, remodelled)
        after.definition.model += 1
    least_hold = None if after.hold == before.hold else inexact(after.hold)
    change = Change(after.definition, after.terms(), start, least_hold, model, entry, arms)
    return await ledger.change(before.definition.revision, change)


def _changed(setup: Setup, wanted: CampaignChange) -> Definition:
    settings, given = setup.settings.model_dump(), wanted.model_dump(exclude_unset=True)
    settings["on_timeout"] = setup.definition.settings["on_timeout"]  # a default stays one
    after = msgspec.structs.replace(setup.definition, revision=secrets.token_hex(8))
    for name, resource in given.pop("resources", {}).items():
        if name not in setup.resources:
            raise setup.unknown_resource(name, "resources")
        if "max_consumption" in resource:
            setup.refuse_under_paper("a change of max_consumption")
        settings["resources"][name] |= resource
    settings["policy"] |= given.pop("policy", None) or {}
    added, removed = given.pop("arms", None) or [], given.pop("remove_arms", None) or []
    if added or removed:
        after.listed, settings["arms"] = _changed_arms(setup, added, removed)
    if (features := given.pop("features", None)) and any(
        (new := _new_features(setup, settings["features"], features)).values()
    ):
        setup.refuse_under_paper("new features")
        after.feature_steps = [*(after.feature_steps or [settings["features"]]), new]
        settings["features"] = {side: _joined(kinds, new.get(side, {})) for side, kinds in settings["features"].items()}

    checked = CampaignSettings.model_validate(settings | given)
    if checked.features and (listed := len(after.listed or ())):
        most = min(MAX_ARMS, MAX_MODEL_CELLS // checked.features.encoder(listed_arms=True).layout.dimension ** 2)
        if listed > most:
            raise InvalidError(
                "invalid_request", f"arms would be {listed} with those removed; the limit here is {most}"
            )
    after.settings = checked.model_dump(mode="json")
    if added or features:
        check_size(Setup(after))
    return after


def _changed_arms(setup: Setup, added: list[str], removed: list[str]) -> tuple[list[str], list[str]]:
    """Every arm ever listed, and those on offer."""
    if added and not setup.blocks:
        raise InvalidError("invalid_request", f"arms cannot be added: campaign {setup.id!r} was created with none")
    _listed(setup, removed, "remove_arms")
    if both := set(added) & set(removed):
        raise InvalidError("invalid_request", f"arms and remove_arms both name {min(both)!r}")
    listed, out = list(dict.fromkeys([*setup.blocks, *added])), (setup.removed - set(added)) | set(removed)
    if len(out) == len(listed):
        raise InvalidError("invalid_request", "remove_arms would leave no arm; set paused instead")
    return listed, [arm for arm in listed if arm not in out]


def _listed(setup: Setup, arms: list[str], field: str) -> list[int]:
    if unknown := [arm for arm in arms if arm not in setup.blocks]:
        raise InvalidError("unknown_arm", f"{field} names {unknown[0]!r}, which campaign {setup.id!r} does not list")
    return read_blocks(setup, arms, field)


def _new_features(setup: Setup, declared: dict[str, Any] | None, given: dict[str, Any]) -> dict[str, Any]:
    """By side: the features, and the categories of lists, that are not declared yet."""
    if declared is None:
        raise InvalidError("invalid_request", f"features cannot be added: campaign {setup.id!r} takes vectors")
    new: dict[str, Any] = {side: {} for side in given}
    for side, name, kind in ((side, *feature) for side, kinds in given.items() for feature in kinds.items()):
        if (was := declared[side].get(name)) is None:
            new[side][name] = kind
        elif isinstance(was, list) and isinstance(kind, list):
            if categories := [category for category in kind if category not in was]:
                new[side][name] = categories
        elif was != kind:
            raise InvalidError(
                "invalid_request", f"features.{side}.{name} cannot change its kind; add it under a new name"
            )
    return new


def _joined(declared: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    return declared | {name: declared[name] + kind if name in declared else kind for name, kind in new.items()}
