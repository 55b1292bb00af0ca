"""How large a campaign's model may be. Its size follows from its settings, so it is known before it is built."""

from haversack.engine.campaign.setup import Setup
from haversack.errors import ConflictError, InvalidError
from haversack.policy.create import model_bytes

# While it is fitted, changed or stored, a model takes several times its size. A worker is to stay under 1 GiB.
MAX_MODEL_BYTES = 150 << 20


def check_size(setup: Setup) -> None:
    """For a new campaign, or one that grows."""
    if (size := model_bytes(setup.rules, len(setup.blocks))) > MAX_MODEL_BYTES:
        cures = 'Use fewer resources or columns, declare features with many values as "id"'
        if setup.blocks:
            cures += ", or describe arms by features and list none"
        limit = f"the limit is {MAX_MODEL_BYTES >> 20}"
        raise InvalidError("invalid_request", f"{_describe(setup, size)}; {limit}. {cures}")


def check_loadable(setup: Setup, cache_bytes: int) -> None:
    """A stored campaign may be past the limit. It must not take the worker down with it."""
    if (size := model_bytes(setup.rules, len(setup.blocks))) > max(MAX_MODEL_BYTES, cache_bytes // 3):
        cure = f"Start the service with --cache-mib {3 * (size >> 20) + 3} or more, or delete the campaign"
        raise ConflictError("campaign_too_large", f"in campaign {setup.id!r}, {_describe(setup, size)}. {cure}")


def _describe(setup: Setup, size: int) -> str:
    arms = f"{len(setup.blocks)} listed arms, " if setup.blocks else ""
    shape = f"{arms}{setup.rules.plain_dimension} columns and {len(setup.resources)} resources"
    return f"{shape} make a model of {-(-size >> 20)} MiB"
