import json
import math
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from haversack.forecast.traffic import Traffic

HOUR, DAY, WEEK = 3600, 86_400, 7 * 86_400
UTC, BERLIN = ZoneInfo("UTC"), ZoneInfo("Europe/Berlin")
START = datetime(2026, 1, 5, tzinfo=UTC).timestamp()


def flat(seconds):
    return np.ones_like(seconds)


def wave(seconds):
    """Nine times as busy at 15:00 as at 03:00."""
    return 1 + 0.8 * np.cos(2 * np.pi * (seconds - 15 * HOUR) / DAY)


def office(seconds):
    return (abs(seconds % DAY - 13 * HOUR) < 4 * HOUR) * 1.0


def weekends(level, shape=wave):
    """START is a Monday."""
    return lambda seconds: shape(seconds) * np.where(seconds % WEEK < 5 * DAY, 1, level)


def step(shape, at, factor):
    return lambda seconds: shape(seconds) * np.where(seconds < at, 1, factor)


def arrivals(shape, length, count=4000, seed=0):
    grid = np.linspace(0, length, 20_001)
    mass = np.concatenate([[0], shape((grid[1:] + grid[:-1]) / 2).cumsum()])
    return START + np.interp(np.sort(np.random.default_rng(seed).random(count)) * mass[-1], mass, grid)


def pace(times, length, guess=None, size=1):
    """What each batch spends of a budget of 1, when a call gets what is left over the calls expected."""
    traffic, left, spends = Traffic(UTC), 1.0, []
    for time in times.tolist():
        spends.append(left * size / max(traffic.expected(time, START + length, guess), size))
        left -= spends[-1]
        traffic.observe(time, size)
    return np.array(spends)


def off_clock(spends, times, length):
    return abs(spends.cumsum() - (times - START) / length).max()


def misplaced(spends):
    """The share of the budget that even spend per call would have put elsewhere."""
    return np.maximum(1 / len(spends) - spends, 0).sum()


def fed(times, zone=UTC, size=1):
    traffic = Traffic(zone)
    for time in times:
        traffic.observe(float(time), size)
    return traffic


@pytest.mark.parametrize("length", [10, DAY, 90 * DAY])
@pytest.mark.parametrize("surprise", [None, 0.01, 0.5, 2, 10])
def test_flat_traffic_is_paced_by_the_clock_whatever_the_guess(length, surprise):
    times = arrivals(flat, length)
    spends = pace(times, length, surprise and len(times) / length / surprise)
    assert spends.sum() > 0.99
    assert off_clock(spends, times, length) < 0.05


@pytest.mark.parametrize("length", [10, DAY, 2 * DAY, WEEK, 90 * DAY])
@pytest.mark.parametrize("shape", [flat, wave])
def test_budget_is_spent_despite_a_fall_in_the_last_tenth(length, shape):
    assert pace(arrivals(step(shape, 0.9 * length, 0.2), length), length).sum() > 0.98


@pytest.mark.parametrize("factor", [0.5, 2, 10])
def test_a_change_of_level_is_followed(factor):
    times = arrivals(step(flat, DAY / 2, factor), DAY, 10_000)
    assert off_clock(pace(times, DAY), times, DAY) < 0.05


@pytest.mark.parametrize("first_hour", [0, 6, 12, 18])
def test_a_week_of_waves_is_paced_evenly_per_call(first_hour):
    times = arrivals(lambda seconds: wave(seconds + first_hour * HOUR), WEEK, 10_000)
    spends = pace(times, WEEK)
    assert spends.sum() > 0.99
    assert misplaced(spends) < 0.1
    later = spends[times > START + DAY]
    assert misplaced(later / later.sum()) < 0.04


@pytest.mark.parametrize("days", [10, 16, 60])
@pytest.mark.parametrize("shape", [weekends(0.3), weekends(3), weekends(0, office)])
def test_each_day_of_the_week_is_foretold(shape, days):
    times = arrivals(shape, (days + 7) * DAY, 800 * (days + 7))
    now = START + days * DAY
    traffic = fed(times[times < now])
    edges = now + DAY * np.arange(8)
    foretold = [traffic.expected(now, edge, None) for edge in edges[1:]]
    assert foretold == pytest.approx(np.histogram(times, edges)[0].cumsum(), rel=0.12, abs=300)


@pytest.mark.parametrize("days", [9, 15, 23])
@pytest.mark.parametrize("factor", [0.2, 5])
def test_a_change_of_level_is_not_taken_for_a_weekly_rhythm(days, factor):
    times = arrivals(step(flat, (days - 4) * DAY, factor), days * DAY, 10_000)
    traffic, now = fed(times), START + days * DAY
    assert traffic.expected(now, now + WEEK, None) == pytest.approx(7 * (times > now - DAY).sum(), rel=0.2)


def test_silent_nights_are_learnt():
    times = arrivals(office, WEEK)
    assert fed(times).expected(START + WEEK, START + WEEK + 8 * HOUR, None) < 0.03 * len(times) / 7
    assert pace(times, WEEK).sum() > 0.98


@pytest.mark.parametrize("length", [HOUR, 30 * DAY])
@pytest.mark.parametrize("size", [1, 1000])
def test_calls_after_a_long_silence_do_not_drain_the_budget(length, size):
    times = arrivals(lambda seconds: 1.0 * (abs(seconds / length - 0.5) > 0.4), length, 2000)
    spends = pace(times, length, size=size)[times > START + length / 2]
    assert spends[:100].sum() < 0.15 * spends.sum()
    assert spends.sum() > 0.85


def test_batches_of_a_thousand_are_paced_from_the_first():
    times = START + 60.0 * np.arange(200)
    spends = pace(times, 200 * 60, size=1000)
    assert spends.sum() > 0.99
    assert spends[0] < 0.1
    assert misplaced(spends[3:] / spends[3:].sum()) < 0.01


def test_an_hourly_job_of_single_calls_is_not_taken_for_a_surge():
    times = START + (HOUR * np.arange(48)[:, None] + 0.02 * np.arange(100)).ravel()
    spends = pace(times, 2 * DAY)
    assert spends.sum() > 0.95
    assert misplaced(spends) < 0.15


@pytest.mark.parametrize("change", [datetime(2026, 3, 29, tzinfo=BERLIN), datetime(2026, 10, 25, tzinfo=BERLIN)])
def test_rhythm_follows_local_time_across_a_clock_change(change):
    times = np.arange(change.timestamp() - WEEK, change.timestamp(), 60)
    traffic = fed([time for time in times if 9 <= datetime.fromtimestamp(time, BERLIN).hour < 17], BERLIN)
    eight, nine, ten = (change.replace(hour=hour).timestamp() for hour in (8, 9, 10))
    now = change.timestamp()
    until = [traffic.expected(now, time, None) for time in (eight, nine, ten)]
    assert until[1] - until[0] < 10
    assert until[2] - until[1] == pytest.approx(60, rel=0.2)


@pytest.mark.parametrize(("month", "day", "hours"), [(3, 29, 23), (10, 25, 25)])
def test_a_day_with_a_clock_change_has_its_true_length(month, day, hours):
    midnight, next_midnight = (datetime(2026, month, day + later, tzinfo=BERLIN).timestamp() for later in (0, 1))
    traffic = fed(np.arange(midnight - 3 * DAY, midnight, 60), BERLIN)
    assert traffic.expected(midnight, next_midnight, None) == pytest.approx(60 * hours, rel=0.005)


@pytest.mark.parametrize("later", [1, HOUR, DAY])
def test_a_minute_of_test_calls_is_weak_evidence_about_a_month(later):
    traffic = fed(START + 0.2 * np.arange(300))
    assert traffic.expected(START + 60 + later, START + 30 * DAY, None) <= 100 * 300


@pytest.mark.parametrize("leap", [2 * HOUR, 30 * DAY, -30 * DAY])
def test_the_forecast_recovers_from_one_call_under_a_wrong_clock(leap):
    times, wrong, now = arrivals(wave, 4 * DAY, 12_000), START + 3.3 * DAY, START + 3.4 * DAY
    traffic = fed([*times[times < wrong], wrong + leap, *times[(wrong <= times) & (times < now)]])
    assert traffic.expected(now, START + 4 * DAY, None) == pytest.approx((times >= now).sum(), rel=0.15)


def test_calls_are_counted_from_each_midnight():
    traffic, first = fed(START + HOUR * np.arange(12.5, 72)), datetime.fromtimestamp(START, UTC).toordinal()
    assert [traffic.calls_since_date(first + day) for day in range(-1, 4)] == [60, 60, 48, 24, 0]


def test_the_guess_stands_until_there_are_calls():
    assert Traffic(UTC).expected(START, START + 100, 3.0) == 300
    assert Traffic(UTC).expected(START, START, 3.0) == 0


def test_forecast_is_finite_on_wild_traffic():
    generator, traffic, time = np.random.default_rng(1), Traffic(ZoneInfo("Asia/Kathmandu")), START
    for _ in range(3000):
        time += generator.choice([0, 10 ** generator.uniform(-6, 6.5)])
        until = time + generator.choice([-1, 1, 1, 1]) * 10 ** generator.uniform(-6, 10)
        guess = [None, 0.0, 10 ** generator.uniform(-10, 15)][generator.integers(3)]
        assert 0 <= traffic.expected(time - generator.choice([0, 1]), until, guess) < math.inf
        traffic.observe(time, int(generator.choice([0, 1, 1000])))
    assert len(json.dumps(traffic.state())) < 15_000


def test_answers_depend_only_on_the_calls_seen():
    asked, saved = Traffic(BERLIN), Traffic(BERLIN)
    for number, time in enumerate(arrivals(wave, 100 * DAY).tolist()):
        answer = asked.expected(time, START + 200 * DAY, 0.01)
        if number % 97 == 0:
            assert saved.expected(time, START + 200 * DAY, 0.01) == answer
            state, saved = json.dumps(saved.state()), Traffic(BERLIN)
            saved.restore(json.loads(state))
        asked.observe(time, 1 + number % 3)
        saved.observe(time, 1 + number % 3)
    assert saved.state() == asked.state()
