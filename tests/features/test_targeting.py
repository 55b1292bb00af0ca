import random

import numpy as np

from haversack.features.targeting import TargetingIndex, members


def random_rule(draw, name):
    if name == "age" and draw.random() < 0.8:
        low, high = sorted(draw.choices([-1, 0, 0.5, *range(1, 200)], k=2))
        return draw.choice([{"min": low}, {"max": high}, {"min": low, "max": high}])
    values = draw.choices(range(4 if name == "country" else 200), k=draw.randint(1, 3))
    return draw.choice([values, {"not": values}])


def meets(value, rule):
    given = value if isinstance(value, list) else [] if value is None else [value]
    if isinstance(rule, list):
        return any(one in rule for one in given)
    if "not" in rule:
        return not meets(value, rule["not"])
    return value is not None and rule.get("min", value) <= value <= rule.get("max", value)


def test_the_index_finds_what_a_look_at_every_arm_finds_while_arms_come_change_and_go():
    draw, index, arms = random.Random(1), TargetingIndex(), {}
    for turn in range(60):
        changed = draw.sample(range(room := 64 * (1 + turn // 6)), draw.choice([1, 60]))
        after = {
            n: {f: random_rule(draw, f) for f in ("age", "country", "site") if draw.random() < 0.5} for n in changed
        }
        index.update({arm: arms[arm] for arm in changed if arm in arms}, after)
        arms |= after
        for _ in range(8):
            site = draw.choice([None, [], draw.randrange(200), draw.sample(range(200), 20)])
            context = {"age": draw.choice([None, 0.5, *range(-2, 202)]), "country": draw.randrange(5), "site": site}
            expected = [n for n in range(room) if all(meets(context[f], rule) for f, rule in arms.get(n, {}).items())]
            assert members(index.matching(context, np.full(room // 64, -1))).tolist() == expected
    index.update(arms, {})
    assert not index
