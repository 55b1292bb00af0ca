"""The keys that were made through the API. Redis holds a hash of each secret, and never the secret."""

import hashlib
import hmac
import re
import secrets
from datetime import UTC, datetime

from haversack.errors import InvalidError, NotFoundError
from haversack.schema.keys import ApiKey, ApiKeyPage, ApiKeySettings, NewApiKey
from haversack.schema.limits import MAX_KEYS
from haversack.store.ledger.keys import API_KEYS_KEY
from haversack.store.store import Store

# A secret carries its key's id, so one lookup finds the hash to compare it with.
_SECRET = re.compile(rb"hv_([0-9a-f]{20})_[\w-]{43}")


class ApiKeys:
    """One sorted set, whose members are `ID HASH JSON`. An id begins with the time, so the oldest key comes first."""

    def __init__(self, store: Store) -> None:
        self._store, self._client = store, store.client

    async def create(self, settings: ApiKeySettings) -> NewApiKey:
        if await self._client.call(API_KEYS_KEY, ("ZCARD", API_KEYS_KEY)) >= MAX_KEYS:
            raise InvalidError("too_many_keys", f"the service keeps at most {MAX_KEYS:,} keys; delete some")
        now = self._store.now()
        key_id = f"{int(1000 * now):012x}{secrets.token_hex(4)}"
        key = ApiKey(id=key_id, created_at=datetime.fromtimestamp(now, UTC), **dict(settings))
        secret = f"hv_{key_id}_{secrets.token_urlsafe(32)}"
        member = b" ".join([key_id.encode(), digest(secret.encode()), key.model_dump_json().encode()])
        await self._client.call(API_KEYS_KEY, ("ZADD", API_KEYS_KEY, 0, member), durable=True)
        return NewApiKey(secret=secret, **dict(key))

    async def find(self, secret: bytes) -> ApiKey | None:
        if (shape := _SECRET.fullmatch(secret)) and (member := await self._member(shape[1].decode())):
            _, stored, key = member.split(b" ", 2)
            if hmac.compare_digest(stored, digest(secret)):
                return ApiKey.model_validate_json(key)
        return None

    async def page(self, cursor: str, limit: int) -> ApiKeyPage:
        members = await self._range(f"[{cursor}!", "+", limit + 1)
        keys = [ApiKey.model_validate_json(member.split(b" ", 2)[2]) for member in members[:limit]]
        return ApiKeyPage(keys=keys, next_cursor=keys[-1].id if len(members) > limit else None)

    async def delete(self, key_id: str) -> None:
        if not (member := key_id.isalnum() and await self._member(key_id)):
            # The text is not repeated, in case it is a secret that was given in the id's place.
            raise NotFoundError("unknown_key", "no key has this id")
        await self._client.call(API_KEYS_KEY, ("ZREM", API_KEYS_KEY, member), durable=True)

    async def _member(self, key_id: str) -> bytes | None:
        return next(iter(await self._range(f"[{key_id} ", f"({key_id}!", 1)), None)  # "!" follows the space

    async def _range(self, first: str, last: str, count: int) -> list[bytes]:
        command = ("ZRANGE", API_KEYS_KEY, first, last, "BYLEX", "LIMIT", 0, count)
        members: list[bytes] = await self._client.call(API_KEYS_KEY, command)
        return members


def digest(secret: bytes) -> bytes:
    """Secrets are 256 random bits, so a quick hash is as safe as a slow one."""
    return hashlib.sha256(secret).hexdigest().encode()
