import numpy as np
import pytest

from haversack.model.linear import odds, tuning

STARTS = np.array([1_000.0, 9_000, 9_800])


def test_a_new_era_has_no_weight_until_it_predicts_better():
    chances, era = odds.with_new_era(odds.at_first(1), STARTS, 10_000)
    assert odds.mixture_weights(chances[0]).tolist() == [1, 0, 0, 0]
    is_new = np.arange(4) == 1 + era
    assert odds.mixture_weights(odds.judged(chances, 12.0 * ~is_new)[0]).tolist() == is_new.tolist()


def test_a_change_is_as_likely_however_often_eras_begin():
    def chance_of_change(starts, moments):
        chances, starts = odds.at_first(1), np.array(starts, float)
        for now in moments:
            chances, era = odds.with_new_era(chances, starts, now)
            starts[era] = now
        return chances[0, 1:].sum()

    once, thrice = (chance_of_change([9_000] * 3, moments) for moments in ([9_300], [9_100, 9_200, 9_300]))
    assert once == pytest.approx(thrice, rel=0.02)
    assert once == pytest.approx(tuning.CHANGES * 300 / (9_300 + tuning.CALM_START), rel=0.02)


def test_a_lasting_fit_that_was_beaten_returns_only_by_predicting_better():
    chances, _ = odds.with_new_era(np.array([[0.0, 1, 0, 0]]), STARTS, 10_000)
    assert odds.mixture_weights(odds.judged(chances, np.zeros(4))[0])[0] == 0
    assert odds.mixture_weights(odds.judged(chances, np.array([0.0, 15, 15, 15]))[0])[0] == 1


def test_an_era_in_charge_of_either_part_outlasts_a_young_one_with_more_for_its_age():
    chances = np.array([[0.0, 0.9, 0, 0.1], [0.0, 0, 0.9, 0.1]])
    after, era = odds.with_new_era(chances, STARTS, 10_000)
    assert era == 2
    assert after.sum(axis=1) == pytest.approx(1)


def test_losses_of_any_size_leave_odds():
    after = odds.judged(odds.at_first(2), np.array([[1e9, 0, 1e9, 1e9], [-1e9, 0, 0, 0]]))
    assert after.tolist() == [[0, 1, 0, 0], [1, 0, 0, 0]]
