import numpy as np
import pytest

from farreg._data.curves import Curves
from farreg._forecasting.auto.season import own_season


def season_of(values, suggested=()):
    return own_season(Curves(values[..., None], np.ones(len(values), bool)), suggested)


@pytest.mark.parametrize("count", [25, 200])
def test_no_season_is_forced_on_noise_or_a_random_walk(count):
    for seed in range(5):
        noise = np.random.default_rng(seed).normal(size=(count, 6))
        assert season_of(noise) == season_of(noise.cumsum(axis=0)) == 1


@pytest.mark.parametrize("length", [2, 5, 7, 12, 24])
def test_a_season_is_found_under_a_trend_and_a_spike(length):
    random = np.random.default_rng(length)
    values = random.normal(size=(240, 6)) + 0.2 * np.arange(240)[:, None]
    values += 2 * random.normal(size=(length, 6))[np.arange(240) % length]
    values[100, 2] = 1e4
    assert season_of(values) == length


def test_a_week_that_the_dates_suggest_shows_in_two_rounds():
    values = np.random.default_rng(0).normal(size=(16, 6)) + 8 * np.resize([0, 1, 3, 2, 5, -4, -6], 16)[:, None]
    assert (season_of(values, (7,)), season_of(values, ())) == (7, 1)
