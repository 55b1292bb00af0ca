"""Compiled loops, each beside the same thing said slowly; and how they fail."""

import os
import subprocess
import sys

import numpy as np
import pytest

from haversack.core.room import within
from haversack.explore.draw import NO_OP, Sampler
from haversack.features.encoder import Encoder
from haversack.model.inputs.ranges import KNOTS, Ranges
from haversack.model.linear.columns import Columns, Terms
from tests.policy.helpers import new_policy, offers_of, teach


def test_a_number_is_fenced_and_centred_and_its_waves_are_cosines_of_its_rank():
    layout = Encoder({"age": "number"}, {}, listed_arms=True).layout
    terms, knots = Terms(layout, layout.width, 1), np.linspace(0, 1, KNOTS) ** 2
    ranges, [age] = Ranges.unknown(np.zeros(layout.width, bool)), terms.numbers
    ranges.low[age], ranges.high[age], ranges.centre[age], ranges.knots[age] = -1, 2, 0.25, knots
    rows = np.zeros((100, layout.width))
    rows[:, age] = values = np.append(np.linspace(-3, 4, 99 - KNOTS), [*knots, np.nan])

    encoded = Columns(terms, ranges).encode(rows)

    heights = [np.cos(np.pi * wave * np.linspace(0, 1, KNOTS)) for wave in range(1, terms.waves + 1)]
    slow = np.column_stack([values.clip(-1, 2) - 0.25, *(np.interp(values, knots, each) for each in heights)])
    assert encoded[:, np.r_[age, terms.waves_of(0)]] == pytest.approx(np.nan_to_num(slow))


def test_a_prediction_is_the_projection_of_its_columns():
    generator, policy = np.random.default_rng(0), new_policy(3, resources=2)
    teach(policy, generator.random((50, 3)), generator.random((50, 3)))
    model, features = policy.model.predictor().linear, generator.normal(0, 3, (4, 5, 3))

    outcomes, variances, _ = model.predict(offers_of(features, 2))

    projected = model.columns.encode(features.reshape(20, 3)) @ model.projection[0]
    means, rewards, costs = np.split(projected.reshape(4, 5, -1), [3, 3 + model.reward_axes], axis=2)
    doubts = np.stack([np.square(axes).sum(axis=2) for axes in (rewards, costs, costs)], axis=2)
    assert outcomes == pytest.approx((means + model.level).clip([-np.inf, 0, 0], [np.inf, 1, 1]))
    assert variances == pytest.approx(model.level_variance + model.noise * doubts)


def test_accounts_must_all_have_room():
    generator = np.random.default_rng(0)
    amounts, holds, places = (
        generator.random((6, 2)),
        generator.random((4, 5, 2)) / 3,
        generator.integers(6, size=(4, 5, 3)),
    )
    assert np.array_equal(within(holds, amounts, places), (holds <= amounts[places].min(axis=2)).all(axis=2))


@pytest.mark.parametrize(("allow_skip", "last"), [(True, NO_OP), (False, 1)])
def test_a_clear_winner_is_certain_and_a_tie_is_shared(allow_skip, last):
    sampler, clear = Sampler([0], 0, allow_skip), [[1, 3, 2], [-np.inf] * 3, [-2, -1, -np.inf]]
    assert sampler.draw(np.array(clear, float)) == [(1, 1), (NO_OP, 1), (last, 1)]
    assert sampler.draw(np.array([*clear, [2, 1, 2 + 1e-14]]))[-1] in [(0, 0.5), (2, 0.5)]


def test_a_wrong_index_or_type_raises_and_compiles_nothing():
    holds, amounts, places = np.ones((1, 2, 1)), np.array([[0.0], [2.0]]), np.array([[[0], [1]]])
    assert within(holds, amounts, places).tolist() == [[False, True]]
    with pytest.raises(IndexError):
        within(holds, amounts, places + 1)
    with pytest.raises(TypeError):
        within(holds.astype(int), amounts, places)


def test_loops_are_compiled_where_no_folder_can_keep_them(tmp_path):
    (tmp_path / "file").touch()
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": str(tmp_path / "file/in")}
    code = "from haversack.core.room import within as f; print(f.stats.cache_path, len(f.overloads))"
    assert subprocess.check_output([sys.executable, "-c", code], env=os.environ | nowhere).split() == [b"None", b"1"]
