"""Which waiting requests form the next batch of decisions."""

import random
from collections import deque
from itertools import islice
from operator import attrgetter

from haversack.engine.campaign.replica import Replica
from haversack.engine.requests.arms import text_of
from haversack.engine.requests.candidates import Candidates
from haversack.engine.requests.offers import Asked, OfferReader
from haversack.engine.requests.tickets import Waiting
from haversack.engine.requests.tracing import Tracer
from haversack.engine.threads import compute
from haversack.errors import InvalidError
from haversack.schema.decisions import DecideRequest
from haversack.schema.limits import MAX_EXPLAINED

Requests = list[Waiting[DecideRequest]]

# These bound how long one batch holds up the worker and Redis. A slot that names accounts counts as several.
MAX_SLOTS = 1_000
MAX_CELLS = 500_000
# Reading an arm takes up to as long as this many multiplications.
READING_WORK = 20_000

_request_of = attrgetter("request")


def new_id() -> str:
    return random.getrandbits(96).to_bytes(12).hex()  # unique is enough, since an id is no secret


class Intake:
    """Requests that were read together."""

    asked: Asked

    def __init__(self, reader: OfferReader, waiting: Requests) -> None:
        """It takes the first of these, as far as their arms fit one pass."""
        self.reader = reader
        self.accepted: Requests = []
        self.refused: list[tuple[Waiting[DecideRequest], InvalidError]] = []
        self._candidates = self._find_candidates(waiting)
        self.taken = waiting[: len(self.accepted) + len(self.refused)]
        self.work = READING_WORK * sum([len(some.ids) for some in self._candidates])

    def read(self) -> None:
        try:
            self._read(self.accepted, self._candidates)
        except InvalidError:
            self._sort_out(self._candidates)

    def _find_candidates(self, waiting: Requests) -> list[Candidates]:
        setup, find, width = self.reader.setup, self.reader.find, 0
        found: list[Candidates] = []
        most_arms = MAX_CELLS // (setup.width + len(setup.hold))
        for each in waiting:
            try:
                candidates = find(each.request)
                if each.request.explain:
                    _check_explained(each, candidates)
            except InvalidError as error:
                self.refused.append((each, error))
                continue
            if len(candidates.ids) > width:
                width = len(candidates.ids)
            if found and (len(found) + 1) * width > most_arms:
                break
            found.append(candidates)
            self.accepted.append(each)
        return found

    def _read(self, waiting: Requests, candidates: list[Candidates]) -> None:
        if not (requests := list(map(_request_of, waiting))):
            return
        self.asked = self.reader.read(requests, candidates)
        for request in requests:
            # Named once, not per draw: a draw whose reply was lost may have taken its hold.
            if type(given := request.decision_id) is not str:
                request.decision_id = new_id() if given is None else text_of(given, "decision_id")

    def _sort_out(self, candidates: list[Candidates]) -> None:
        """Find the requests at fault by reading each alone."""
        suspects, self.accepted, sound = self.accepted, [], []
        for waiting, own in zip(suspects, candidates, strict=True):
            try:
                self._read([waiting], [own])
                self.accepted.append(waiting)
                sound.append(own)
            except InvalidError as error:
                self.refused.append((waiting, own.as_sent(error)))
        self._read(self.accepted, sound)


def _check_explained(waiting: Waiting[DecideRequest], candidates: Candidates) -> None:
    """Each request of a call gets an equal share of the limit, so that its fate does not depend on the others'."""
    if (arms := len(candidates.named or candidates.ids)) * (items := waiting.ticket.explained) > MAX_EXPLAINED:
        message = f"explain is set in {items:,} items, and this one has {arms:,} arms"
        raise InvalidError("too_much_to_explain", f"{message}; items times arms may be {MAX_EXPLAINED:,} at most")


class BatchReader:
    """Takes batches from the front of a campaign's queue of decisions, and leaves it to the caller to remove them."""

    def __init__(self, replica: Replica, queue: deque[Waiting[DecideRequest]]) -> None:
        self._replica, self._queue = replica, queue
        self._reader: OfferReader | None = None
        self.tracer = Tracer()

    @property
    def size(self) -> int:
        """Of the stored arms that have been read, roughly, in bytes."""
        return self._reader.rows.size if self._reader else 0

    async def take(self, stride: int) -> Intake:
        if not self._reader or self._reader.setup is not self._replica.setup:  # a new catalogue comes with a new setup
            self._reader = OfferReader(self._replica.setup, self._replica.catalogue)
        intake = Intake(self._reader, self._first(stride))
        await compute(intake.work, intake.read)
        return intake

    def _first(self, stride: int) -> Requests:
        """As many as one script call takes."""
        if len(taken := list(islice(self._queue, stride))) < 2:
            return taken
        most_slots, attempts, slots = MAX_SLOTS // (4 if self._replica.brief.accounts else 1), taken[0].attempts, 0
        for place, waiting in enumerate(taken):
            slots += waiting.request.count or 1
            if place and (waiting.attempts != attempts or slots > most_slots):
                return taken[:place]
        return taken
