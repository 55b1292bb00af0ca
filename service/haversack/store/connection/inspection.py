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


def judge(info: dict[str, str], address: Address) -> set[str]:
    """Refuse a server that could lose budgets silently, or cannot run the scripts. Gives warnings of lesser faults."""
    if not info:
        return {"Redis forbids INFO, so check yourself that maxmemory-policy is noeviction and appendonly is on"}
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
    warnings = set()
    if address.mode == "single" and info.get("cluster_enabled") == "1":
        warnings.add("Redis is a cluster; if it has several shards, use a redis+cluster:// URL")
    if info.get("aof_enabled") == "0":
        warnings.add("Redis has no append-only persistence, so a restart can forget spend. Set appendonly yes")
    return warnings
