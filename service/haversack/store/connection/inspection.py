"""Judging a server as it is connected to. INFO tells all that matters, and managed servers forbid CONFIG."""

from redis import exceptions
from redis.asyncio import Connection

from haversack.errors import SetupError
from haversack.store.connection.address import Address

OLDEST_VERSION = 7  # the first whose scripts take flags


async def read_info(connection: Connection) -> dict[str, str]:
    """Empty if the server forbids INFO."""
    await connection.send_command("INFO")
    try:
        lines = (await connection.read_response()).decode(errors="replace").splitlines()
    except exceptions.ResponseError as error:
        if error.status_code in ("BUSY", "DENIED"):
            raise
        return {}
    return dict(line.split(":", 1) for line in lines if ":" in line)


def check_server(info: dict[str, str], address: Address) -> None:
    """Refuse a server that is of the wrong kind, is set to evict, or cannot run the scripts."""
    if info.get("loading") == "1":  # meanwhile it reports its append-only file as off
        raise exceptions.BusyLoadingError("Redis is loading its data")
    if "sentinel_masters" in info:
        raise SetupError(f"Redis at {address} is a sentinel; use a redis+sentinel:// URL")
    if address.mode == "sentinel" and info.get("role") == "slave":
        raise exceptions.ReadOnlyError("the sentinels named a replica")  # which would answer reads with old data
    version = info.get("redis_version", "")
    if (major := version.partition(".")[0]).isdecimal() and int(major) < OLDEST_VERSION:
        raise SetupError(f"Redis at {address} is version {version}. Use Redis {OLDEST_VERSION}.0 or later, or Valkey")
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
        # A volatile policy takes only keys that expire, but an export is how a campaign leaves a full Redis.
        danger = "would end exports and imports when full" if policy.startswith("volatile") else "may evict budgets"
        raise SetupError(
            f"Redis {danger}: its maxmemory-policy is {policy}. Set it to noeviction; "
            "a managed Redis has that setting in its parameter group or console"
        )


def risk_of_lost_writes(info: dict[str, str], replicas: int) -> str | None:
    """Why the server may forget writes that it has answered, with the cure. `replicas` are those waited for."""
    if "maxmemory_policy" not in info:
        return "Redis forbids INFO or hides maxmemory-policy, so it may evict budgets. Allow INFO (+info in an ACL)"
    if info.get("aof_enabled") != "1" and not replicas:
        return (
            "Redis has no append-only file, so after a crash it forgets spend and budgets are spent again. "
            "Set appendonly yes and appendfsync always, or give it a replica and pass --wait-replicas 1"
        )
    return None
