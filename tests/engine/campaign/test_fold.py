"""Workers get a campaign's events in different portions, and must still agree."""

import numpy as np
import pytest

from haversack.engine.campaign.arm_timeline import ArmTimeline
from haversack.engine.campaign.learner import Learner
from haversack.store.ledger.events import Planned, Played, Settled, kind_of, unpack_event
from tests.support.campaigns import Campaign


@pytest.mark.parametrize("policy", ["adaptive", "paper"])
def test_events_folded_together_or_one_by_one_give_the_same_checkpoint(clocked, policy):
    generator = np.random.default_rng(0)
    campaign = Campaign.create(clocked.api, horizon=10_000, budget=10_000, dimension=2, policy={"name": policy})
    for round_ in range(300):
        decision = campaign.decide([{"id": arm, "features": generator.random(2).tolist()} for arm in "abc"])
        if decision["arm"] and (round_ < 60 or round_ % 70 == 0):
            campaign.feedback(decision, reward=generator.random(), consumption={"usd": 0.5})
    replica = clocked.engine.queue(campaign.id).replica
    key = replica.ledger.keys.events
    events = clocked.run(replica.store.client.call(key, ("LRANGE", key, 0, -1)))
    assert len(events) == replica.books.event
    assert list(map(kind_of, events)) == [type(unpack_event(event)) for event in events]
    assert set(map(kind_of, events)) == {Played, Settled, Planned}

    together, singly = Learner(replica.setup), Learner(replica.setup)
    together.fold(events)
    for event in events:
        singly.fold([event])
    assert together.checkpoint() == singly.checkpoint()


@pytest.mark.parametrize(("plays_a_second", "seconds_each"), [(200, 1), (25, 4), (1, 10)])
def test_a_stretch_of_the_arms_history_waits_for_enough_plays_but_not_for_long(plays_a_second, seconds_each):
    history = ArmTimeline(1)
    for second in range(20):
        history.played(second, [b"a"] * plays_a_second)
    assert [stretch.time for stretch in history.stretches()] == list(range(0, 20, seconds_each))
    assert {stretch.plays for stretch in history.stretches()} == {plays_a_second * seconds_each}
