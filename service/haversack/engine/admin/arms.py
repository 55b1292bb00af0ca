"""Storing, changing and deleting a campaign's arms."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import msgspec
from msgspec import UNSET

from haversack.engine.admin.changes import relist
from haversack.engine.admin.record import change_entry
from haversack.engine.campaign.catalogue import pack_arm, unpack_arm
from haversack.engine.campaign.setup import Setup
from haversack.engine.reports.arms import described, obstacles, settings_of, stored_arm
from haversack.engine.requests.arms import read_caps, text_of
from haversack.engine.requests.features import read_arm_features
from haversack.engine.requests.targeting import check_targeting
from haversack.engine.worker import Engine
from haversack.errors import InvalidError
from haversack.schema.arms import ArmChange, ArmPage, ArmSettings, StoredArm
from haversack.schema.changes import Action
from haversack.schema.decisions import Arm
from haversack.schema.limits import MAX_ARM_BYTES, MAX_ARMS_WEIGHT, MAX_STORED_ARMS
from haversack.store.ledger.calls import ArmEdit, View
from haversack.store.ledger.ledger import ChangedError

# Makes a call's edits from the settings and the packed arms as they stand.
Editor = Callable[[Setup, dict[str, bytes | None]], list[ArmEdit]]


async def put(engine: Engine, campaign: str, arms: list[ArmSettings]) -> ArmPage:
    """Raises pydantic's ValidationError if the campaign cannot list so many."""
    ids: dict[str, int] = {}
    for place, arm in enumerate(arms):
        if ids.setdefault(name := text_of(arm.id, f"arms[{place}].id"), place) != place:
            raise InvalidError("duplicate_arm", f"arms[{place}].id: {name!r} is listed twice")
        if name in (".", ".."):
            raise InvalidError("invalid_request", f"arms[{place}].id cannot be {name!r}, which URLs drop from a path")
        if "\n" in name:
            raise InvalidError("invalid_request", f"arms[{place}].id cannot have a line break, which no path takes")

    def edits(setup: Setup, stored: dict[str, bytes | None]) -> list[ArmEdit]:
        return _edits(setup, stored, [_changed(Arm(name), arms[place]) for name, place in ids.items()], "arms[{}]")

    found = await _edit(engine, campaign, list(ids), edits)
    return ArmPage(found, None, len(found))


async def change(engine: Engine, campaign: str, arm: str, wanted: ArmChange) -> StoredArm:
    return (await _edit(engine, campaign, [arm], partial(_edits_of_one, arm, wanted), lists=False))[0]


async def preview(engine: Engine, campaign: str, arm: str, wanted: ArmChange) -> StoredArm:
    """What `change` would answer, with what would keep the arm out."""
    async with engine.queue(campaign).current() as replica:
        [edit] = _edits_of_one(arm, wanted, replica.setup, {arm: replica.catalogue.packed.get(arm)})
        assert edit.after
        warnings = obstacles(replica, unpack_arm(edit.after))
    [foreseen] = await described(replica.ledger, {arm: edit.after})
    return msgspec.structs.replace(foreseen, warnings=warnings)


async def delete(engine: Engine, campaign: str, arm: str) -> None:
    def edits(setup: Setup, stored: dict[str, bytes | None]) -> list[ArmEdit]:
        before = stored_arm(setup, arm, stored[arm])
        if setup.settings.arms == [arm]:
            raise InvalidError("invalid_request", f"{arm!r} is the campaign's last listed arm; pause it instead")
        entry = change_entry("delete", settings_of(unpack_arm(before)), settings_of(Arm(arm)), arm=arm)
        return [ArmEdit(arm, before, False, entry=entry)]

    await _edit(engine, campaign, [arm], edits)


async def _edit(
    engine: Engine, campaign: str, ids: list[str], editor: Editor, *, lists: bool = True
) -> list[StoredArm]:
    """Gives the arms that were stored. With `lists`, a campaign's listed arms follow in the same step.

    Decisions go on meanwhile: this takes a turn with the worker's copy only to read it.
    """
    ledger = engine.ledger(campaign)
    while True:
        with suppress(ChangedError):
            async with engine.queue(campaign).loaded(catch_up=True) as replica:
                setup, stored = replica.setup, {arm: replica.catalogue.packed.get(arm) for arm in ids}
            edits = await asyncio.to_thread(partial(editor, setup, stored))
            listed = set(setup.settings.arms or ())
            added = [edit.id for edit in edits if edit.after and edit.id not in listed]
            removed = [edit.id for edit in edits if not edit.after and edit.id in listed]
            if lists and listed and (added or removed):
                edited = await relist(engine, setup, added, removed, edits)
            else:
                edited = (await ledger.edit_arms(View(revision=setup.definition.revision), edits)).result
            if edited.status == b"full":
                raise InvalidError("too_many_arms", f"arms: a campaign stores at most {MAX_STORED_ARMS:,}")
            if edited.status == b"heavy":
                message = f"arms: the stored arms would take over {MAX_ARMS_WEIGHT >> 20} MiB of each worker"
                raise InvalidError("too_many_arms", f"{message}; delete some, or shorten their targeting or features")
            # A delete whose reply was lost finds the arm gone.
            if edited.status in (b"done", b"same") or (edited.status == b"unknown" and not edits[0].after):
                return await described(ledger, {edit.id: edit.after for edit in edits if edit.after})


def _edits_of_one(arm: str, wanted: ArmChange, setup: Setup, stored: dict[str, bytes | None]) -> list[ArmEdit]:
    try:
        return _edits(setup, stored, [_changed(unpack_arm(stored_arm(setup, arm, stored[arm])), wanted)], "arm")
    except InvalidError as error:
        raise InvalidError(error.code, error.message.removeprefix("arm.")) from None


def _changed(arm: Arm, change: ArmChange) -> Arm:
    given = {name: value for name in ArmChange.__struct_fields__ if (value := getattr(change, name)) is not UNSET}
    if type(features := given.get("features")) is dict:
        merged = (arm.features if type(arm.features) is dict else {}) | features
        given["features"] = {name: value for name, value in merged.items() if value is not None}
    return msgspec.structs.replace(arm, **given)


def _edits(setup: Setup, stored: dict[str, bytes | None], arms: list[Arm], field: str) -> list[ArmEdit]:
    """Check the arms as a decision would. `field` is an arm's path in the request, with {} for its place."""
    read_arm_features(setup, [arm.features for arm in arms], field)
    read_caps(setup, [[arm.max_consumption for arm in arms]], field)
    edits = []
    for place, arm in enumerate(arms):
        path, name = field.format(place), str(arm.id)
        _tidy(setup, arm, path)
        weight = check_targeting(setup, arm.targeting or {}, f"{path}.targeting")
        if len(packed := pack_arm(arm)) > MAX_ARM_BYTES:
            raise InvalidError("invalid_request", f"{path} takes {len(packed):,} bytes; the limit is {MAX_ARM_BYTES:,}")
        before = stored[name]
        action: Action = "change" if before else "create"
        old = unpack_arm(before) if before else Arm(name)
        entry = packed != before and change_entry(action, settings_of(old), settings_of(arm), arm=name)
        edits.append(ArmEdit(name, before or False, packed, weight + len(packed), arm.paused or False, entry))
    return edits


def _tidy(setup: Setup, arm: Arm, path: str) -> None:
    """Leave out what is a default, and have ids as text, so that an arm has one stored form."""
    accounts = dict.fromkeys(text_of(account, f"{path}.accounts") for account in arm.accounts or ())
    arm.accounts = tuple(accounts) or UNSET
    arm.value = UNSET if arm.value == 1 else arm.value
    arm.group = UNSET if arm.group is UNSET or arm.group is None else text_of(arm.group, f"{path}.group")
    for what, given in ("accounts", arm.accounts), ("an arm's value", arm.value), ("an arm's group", arm.group):
        if given is not UNSET:
            setup.refuse_under_paper(what)
