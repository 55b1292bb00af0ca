"""A batch's users and sessions: their state is read before the draw, and the script checks that it still stands."""

from base64 import b64encode
from collections.abc import Sequence
from hashlib import blake2b

import msgspec

from haversack.budgets.frequency import User
from haversack.core.choice import Choice
from haversack.core.frequency import FrequencyRoom
from haversack.core.rounds import Rounds
from haversack.core.sessions import Sessions, Stickiness
from haversack.engine.campaign.setup import Setup
from haversack.store.ledger.calls import Visit
from haversack.store.ledger.ledger import Ledger
from haversack.store.ledger.records import Maybe, Session, Side

_decode_user = msgspec.msgpack.Decoder(User).decode
_decode_session = msgspec.msgpack.Decoder(Session).decode
_SIDES: dict[bool | None, Maybe[Side]] = {None: False, False: Side.POLICY, True: Side.HOLDOUT}


class Audience:
    def __init__(self, setup: Setup, users: Sequence[str | int | None], sessions: Sequence[str | int | None]) -> None:
        """Each round's, as the caller named them. Only hashes are kept, which differ from campaign to campaign."""
        self._setup, salt = setup, f"{setup.definition.seed} {setup.definition.created_at}".encode()
        self._users = [None if user is None else "u" + _hashed(user, salt) for user in users]
        self._sessions = [None if session is None else "s" + _hashed(session, salt) for session in sessions]

    async def join(self, rounds: Rounds, ids: list[list[str]], ledger: Ledger, now: float) -> None:
        """Tell the rounds what Redis knows. Users are not read where no cap could apply to them."""
        arm_limits, account_limits = self._setup.play_limits, rounds.account_limits()
        users = list(set(filter(None, self._users))) if arm_limits or account_limits else []
        sessions = list(set(filter(None, self._sessions)))
        stored = await ledger.audience(users + sessions) if users or sessions else {}
        if users:
            states = {name: _decode_user(packed) if (packed := stored[name]) else User() for name in users}
            by_round = [states[name] if name else None for name in self._users]
            rounds.apply_caps(FrequencyRoom(by_round, ids, arm_limits, account_limits, rounds.named, now))
        if sessions:
            known = {
                name: _stickiness(session)
                for name in sessions
                if (packed := stored[name])
                and now < (session := _decode_session(packed)).time + self._setup.settings.session_timeout_s
            }
            rounds.sessions = Sessions(self._sessions, known, ids)

    def visit(self, rounds: Rounds, place: int, choice: Choice) -> Maybe[Visit]:
        user, session = self._users[place], self._sessions[place]
        if not (user or session):
            return False
        arm, held_out = rounds.sessions.seen[place] if session and rounds.sessions else Stickiness()
        changes = rounds.frequency.seen[place] if user and rounds.frequency else False
        return Visit(user or False, changes, session or False, arm or False, _SIDES[held_out], choice.is_sticky)


def _hashed(name: str | int, salt: bytes) -> str:
    return b64encode(blake2b(str(name).encode(), digest_size=12, key=salt).digest()).decode()


def _stickiness(session: Session) -> Stickiness:
    arm = session.arm if isinstance(session.arm, str) else None
    return Stickiness(arm, session.side == Side.HOLDOUT if session.side else None)
