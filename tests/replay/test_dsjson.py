import json

import numpy as np
import pytest
from click.testing import CliRunner

from haversack.commands.replay import replay
from haversack.replay.errors import ReplayError
from haversack.replay.options import ReplayOptions
from haversack.replay.reading import load

DRINKS = ["tea", "juice", "cocoa"]


def event(played=1, weather="hot", cost=-1, **fields):
    """As Personalizer writes it: namespaces in arrays, and the ranking with the action played first."""
    actions = [{"_tag": name, "i": {"constant": 1, "id": name}, "j": [{"sweet": n}]} for n, name in enumerate(DRINKS)]
    label = {"_label_cost": cost, "_label_probability": 1 / 3, "_label_Action": played + 1, "_labelIndex": played}
    ranking = {"a": [(played + n) % 3 + 1 for n in range(3)], "p": [1 / 3] * 3}
    shared = {"Visit": [{"weather": weather}, {"hour": 9}], "_synthetic": False, "_multi": actions}
    return label | ranking | {"Version": "1", "EventId": "e", "c": shared} | fields


def lines(*events):
    return "\n".join(map(json.dumps, events))


def read(*events, **options):
    notes = []
    return load(lines(*events).encode(), ReplayOptions(**options), notes), " ".join(notes)


@pytest.mark.parametrize("options", [{}, {"reward": "_label_cost"}])
def test_the_reward_is_minus_the_cost_and_actions_are_known_by_their_tags(options):
    log, notes = read(event(), event(2, "cold", 0.5), **options)
    assert [log.rounds.arms[arm] for arm in log.played] == ["juice", "cocoa"]
    assert log.outcomes.tolist() == [[1], [-0.5]]
    assert log.rounds.features.tolist() == [[[1, 9, 1, 0, 0]], [[1, 9, 0, 1, 0]]]
    assert "minus _label_cost" in notes


def test_a_log_flattened_to_a_table_keeps_its_sign():
    content = b"_label_cost,_label_probability,_label_Action\n-1,0.5,1\n0,0.5,2\n"
    assert load(content, ReplayOptions(reward="_label_cost"), []).outcomes.tolist() == [[1], [0]]


@pytest.mark.parametrize("missing", [["_labelIndex"], ["_label_Action"], ["_labelIndex", "_label_Action"]])
def test_the_action_is_found_by_whichever_field_gives_it(missing):
    log, _ = read({name: value for name, value in event(2).items() if name not in missing})
    assert log.rounds.arms[log.played[0]] == "cocoa"


def test_lines_that_are_not_to_be_learnt_from_are_left_out():
    log, notes = read({"RewardValue": 1, "EventId": "lost"}, event(), event(_skipLearn=True))
    assert len(log.played) == 1
    assert "2 lines have no label or are marked _skipLearn" in notes


def test_an_action_that_had_no_chance_is_not_on_offer():
    log, _ = read(event(), event(0, _label_probability=0.9, p=[0.9, 0, 0.1]))
    assert (log.rounds.arms, log.rounds.offered[1].tolist()) == (("cocoa", "juice", "tea"), [True, False, True])
    assert log.least_probability == 0.1


def test_a_large_catalogue_shares_its_weights():
    def offer(n):
        return {"c": {"User": {"tier=gold": 1}, "_multi": [{"_tag": f"{n}-{k}", "A": {"price": k}} for k in range(3)]}}

    log, _ = read(*(event(**offer(n)) for n in range(50)))
    assert (log.rounds.arms, log.rounds.layout.crossed) == ((), True)
    assert log.rounds.features[0, :, :3].tolist() == [[1, 1, 0], [1, 1, 1], [1, 1, 2]]


def test_costs_come_from_options_or_from_a_field_and_features_can_be_chosen():
    options = {"budgets": {"milk": 5, "usd": 5}, "costs": {"cocoa:milk": 2}, "features": ("weather",)}
    log, _ = read(event(usd=0.3), event(2, usd=0.4), **options)
    assert log.outcomes.tolist() == [[1, 0, 0.3], [1, 2, 0.4]]
    assert [group.label for group in log.rounds.layout.groups] == ["context.Visit.weather"]


@pytest.mark.parametrize(
    ("fields", "options", "message"),
    [
        ({"_labelIndex": 3}, {}, "line 2: _labelIndex must be one of its 3 actions"),
        ({"_label_probability": 0}, {}, "line 2: not DSJSON.*_label_probability"),
        ({"pdrop": 1}, {}, "line 2: not DSJSON.*pdrop"),
        ({"_outcomes": []}, {}, "CCB or slates"),
        ({}, {"reward": "clicks"}, "leave out --reward"),
        ({}, {"features": ("wether",)}, "no feature fits --feature 'wether'"),
        ({}, {"budgets": {"usd": 1}}, "line 1: no number 'usd' for --budget"),
    ],
)
def test_a_log_that_cannot_be_replayed_says_why(fields, options, message):
    with pytest.raises(ReplayError, match=message):
        read(event(), event(**fields), **options)


def test_a_namespace_that_is_always_empty_does_no_harm():
    content = lines(*(event(n % 3) | {"c": event()["c"] | {"Visit": []}} for n in range(9)))
    assert CliRunner().invoke(replay, ["-"], content, catch_exceptions=False).exit_code == 0


def test_the_policy_learns_to_lower_the_cost():
    draws = np.random.default_rng(0).integers([3, 2], size=(600, 2)).tolist()
    content = lines(*(event(played, ["cold", "hot"][hot], -float(played == hot)) for played, hot in draws))
    result = CliRunner().invoke(replay, ["-", "--policy", "adaptive", "--json"], content, catch_exceptions=False)
    assert json.loads(result.stdout)["policies"]["adaptive"]["reward"] > 0.85 * 600


def summary(content, *options):
    result = CliRunner().invoke(replay, ["-", "--json", *options], content, catch_exceptions=False)
    return json.loads(result.stdout)


def sampled_events(seed, count=3000):
    """Tea earns 0.2 and juice 0.4, but nine in ten of tea's failures are not logged, so it looks the best."""
    generator = np.random.default_rng(seed)
    for played, luck, kept in zip(
        generator.integers(3, size=count).tolist(), *generator.random((2, count)), strict=True
    ):
        if luck < [0.2, 0.4, 0.1][played]:
            yield event(played, cost=-1)
        elif played or kept < 0.1:
            yield event(played, cost=0, pdrop=0 if played else 0.9)


@pytest.mark.parametrize("options", [[], ["--shuffle"]])
def test_an_event_stands_for_those_that_were_dropped(options):
    events = list(sampled_events(0))
    result = summary(lines(*events), "--policy", "best-arm", "--policy", "adaptive", *options)
    assert result["rounds"] == len(events) + 9 * sum(each.get("pdrop") == 0.9 for each in events)
    assert result["policies"]["best-arm"]["arms"]["juice"] == 1
    assert result["policies"]["adaptive"]["arms"]["juice"] > 0.8
    low, high = result["policies"]["best-arm"]["reward_interval"]
    assert low < 0.4 * 3000 < high


def test_dropped_events_count_towards_totals_and_budgets_but_do_not_narrow_an_interval():
    def best_arm(budget, **fields):
        content = lines(*(event(n % 3, cost=-(n % 4 == 0), usd=1, **fields) for n in range(300)))
        return summary(content, "--policy", "best-arm", "--budget", f"usd={budget}")["policies"]["best-arm"]

    whole, sampled = best_arm(150), best_arm(1500, pdrop=0.9)
    assert sampled["spent"] == {"usd": 1500}
    assert sampled["reward_interval"] == pytest.approx(10 * np.array(whole["reward_interval"]), rel=0.1)


def test_a_flattened_log_keeps_its_pdrop():
    content = b"_label_cost,_label_probability,_label_Action,pdrop\n-1,0.5,1,\n0,0.5,2,0.75\n"
    assert load(content, ReplayOptions(), []).outcomes[:, 0].tolist() == [1, 0, 0, 0, 0]


@pytest.mark.parametrize("named", [True, False], ids=["listed", "known by features"])
def test_scored_tags_from_a_large_vocabulary_are_read(named):
    generator = np.random.default_rng(0)

    def action(name):
        tags = {f"t{tag}": 0.5 for tag in generator.integers(3000, size=10)}
        return {"_tag": name, "Tags": tags | ({"popular": 0.8} if generator.random() < 0.3 else {})}

    actions = [[action(str(k) if named else f"{n}-{k}") for k in range(3)] for n in range(150)]
    log, notes = read(*(event(n % 3, c={"User": {"age": n}, "_multi": own}) for n, own in enumerate(actions)))
    [popular] = next(group.columns for group in log.rounds.layout.groups if group.label == "arm.Tags.popular")
    assert log.rounds.features[..., popular].tolist() == [
        [one["Tags"].get("popular", 0) for one in own] for own in actions
    ]
    assert "the 50 most common were used" in notes
