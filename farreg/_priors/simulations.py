"""Made-up series of seven kinds, each with random sizes, memories and disturbances."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from farreg._support.arrays import Array


class Draws:
    """The random ingredients of a series. The order of the draws fixes the shipped network, so keep it."""

    def __init__(self, seed: list[int]) -> None:
        self.random = np.random.default_rng(seed)

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def size(self, least: float, most: float) -> float:
        return float(np.exp(self.random.uniform(np.log(least), np.log(most))))

    def noise(self, count: int) -> Array:
        return self.random.standard_t(self.random.choice([3, 30]), count)

    def ar1(self, count: int, memory: float) -> Array:
        """An autoregression of variance about 1, whose memory is in steps."""
        kept = np.exp(-1 / memory)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], self.noise(count + 200))[200:].clip(-6, 6)

    def volatility(self, count: int, points: int) -> Array:
        """The size of the noise, which wanders and may change for good."""
        spells = np.cumsum(self.random.random(count) < self.chance(0.3) / (points * self.size(30, 150)))
        wandering = self.random.uniform(0, 0.45) * self.ar1(count, points * self.size(1, 40)).clip(-3, 3)
        return np.exp(wandering + self.random.normal(0, 0.7, spells[-1] + 1)[spells])

    def shape(self, points: int) -> Array:
        """A periodic curve of variance 1."""
        waves = np.arange(1, 7)[:, None]
        turns = 2 * np.pi * waves * np.arange(points) / points + self.random.uniform(0, 7, (6, 1))
        curve = np.sum(self.random.normal(size=(6, 1)) * waves ** -self.random.uniform(0.5, 2) * np.cos(turns), axis=0)
        return curve / np.sqrt(np.mean(curve**2))

    def year(self, count: int) -> Array:
        """By day, of variance about 1: a wave, with slumps such as a summer's holidays, and never quite the same."""
        days = (np.arange(count) + self.random.integers(365) + 3 * self.ar1(count, 100)) % 365.25
        curve = np.interp(days, np.arange(365), self.shape(365))
        for middle in self.random.uniform(0, 365, self.random.integers(3)):
            curve -= self.size(0.5, 5) * np.exp(-(np.abs((days - middle) / self.size(5, 35)) ** self.size(2, 4)))
        return curve / curve.std() * np.exp(self.random.uniform(0, 0.3) * self.ar1(count, 300))

    def disturbances(self, count: int, points: int) -> Array:
        """Breaks of the level, and spikes that fade."""
        total, cells = np.zeros(count * points), count * points
        if self.chance(0.4):
            breaks = self.random.random(cells) < 1 / (points * self.size(15, 150))
            total += np.cumsum(breaks * self.random.normal(size=cells)) * self.size(1.5, 60)
        if self.chance(0.3):
            is_spike = self.random.random(cells) < self.size(0.02, 0.7) / max(points, 12)
            spikes = is_spike * self.random.exponential(8, cells)
            total += lfilter([1], [1, -self.random.uniform(0, 0.85)], spikes)
        return total.reshape(count, points)


def days(draw: Draws) -> pd.DataFrame:
    """Loads, counts, prices and sunshine: a daily shape, a week with holidays, weather on three time scales."""
    random = draw.random
    points, count = random.choice([24, 24, 24, 48, 12]), random.choice([110, 110, 250, 600, 900])
    rows, cells, shape = np.arange(count), count * points, draw.shape(points)
    height, size = shape - shape.min(), draw.size(0.03, 0.8)
    curves = np.tile(shape, (count, 1)) * random.choice([0, 0.3, 1, 1, 1, 1])
    if draw.chance(0.6):
        off = np.where(rows % 7 == 5, random.uniform(0.5, 1), (rows % 7 == 6) | (random.random(count) < 0.02))
        for first in np.flatnonzero(random.random(count) < 0.01):
            spell = slice(first, first + random.integers(2, 15))
            off[spell] = np.maximum(off[spell], random.uniform(0.4, 1))
        weekend = random.uniform(0.1, 0.6) * draw.shape(points) - random.uniform(0, 0.5) * height
        weekend -= random.uniform(-0.3, 0.6)
        strength = draw.size(0.2, 3) * np.exp(random.uniform(0, 0.4) * draw.ar1(count, draw.size(5, 60)).clip(-3, 3))
        curves += (off * strength)[:, None] * weekend
        curves += draw.size(0.01, 0.15) * np.stack([draw.shape(points) for _ in range(7)])[rows % 7]
    weather = draw.size(0.003, 1.5) * draw.noise(cells)
    for memory in points * np.array([draw.size(0.05, 0.3), draw.size(0.5, 4), draw.size(5, 100)]):
        rate = 1 / max(memory * random.uniform(0, 0.2), 1)
        weather += random.exponential() ** 1.5 / 2 * lfilter([rate], [1, rate - 1], draw.ar1(cells, memory))
    weather = (draw.volatility(cells, points) * weather).reshape(count, points)
    curves += size * weather * np.exp(random.uniform(0, 0.4) * shape)
    swing, swing_size = draw.ar1(count, draw.size(0.5, 10)), size * random.exponential(0.3)
    if draw.chance(0.3):
        swing = -np.exp(0.7 * swing.clip(max=2))
    curves += swing_size * np.outer(swing, height)
    curves += size * random.exponential(0.3) * np.outer(draw.ar1(count, draw.size(5, 100)), draw.shape(points))
    year = (draw.year(count) if draw.chance(0.5) else np.sin(2 * np.pi * rows / 365.25 + random.uniform(0, 7)))[:, None]
    curves += random.exponential(0.5) * year * (1 + 0.4 * draw.shape(points)) + size * draw.disturbances(count, points)
    curves = (curves - curves.mean()) / curves.std()
    if draw.chance(0.17):
        curves = np.exp(curves.clip(max=6) * random.uniform(0.2, 1))
    elif draw.chance(0.2):
        curves = random.poisson(np.logaddexp(0, 2 * curves) * draw.size(1, 500)).astype(float)
    elif draw.chance(0.12):
        noon = random.choice([0.5, 0.5, random.random()])
        sun = np.cos(2 * np.pi * (np.arange(points) / points - noon)) + 0.2 * np.tanh(year)
        clouds = 1.5 * draw.ar1(cells, points * draw.size(0.2, 1)) + 0.6 * draw.ar1(cells, 1.5)
        curves = sun.clip(0) * expit(1 + clouds).reshape(count, points)
    return pd.DataFrame(curves, pd.date_range("2020-01-06", periods=count))


def seasons(draw: Draws) -> pd.DataFrame:
    """Years of months and weeks of days: a wandering trend under a slowly changing shape."""
    random = draw.random
    points, count = random.choice([12, 12, 12, 7, 7, 4, 2, 1]), random.choice([25, 50, 90, 200])
    cells, volatility = count * points, draw.volatility(count * points, points)
    trend = random.normal(0, draw.size(0.2, 3)) * draw.chance(0.6)
    slope = trend + random.exponential(0.7) * draw.ar1(cells, points * draw.size(0.3, 10))
    steps = slope / points + volatility * draw.size(0.02, 0.6) * draw.noise(cells)
    joined = lfilter([1], [1, -1 if draw.chance(0.7) else -np.exp(-1 / points / draw.size(1, 20))], steps)
    noise = draw.size(0.03, 2)
    curves = (joined + noise * volatility * draw.noise(cells)).reshape(count, points)
    curves += noise * draw.disturbances(count, points)
    shapes = np.outer(np.exp(0.2 * draw.ar1(count, 15)), draw.shape(points)) + 0.4 * random.normal(size=points)
    amplitude = draw.size(0.1, 8)
    curves += amplitude * (shapes + random.exponential(0.2) * np.outer(draw.ar1(count, 15), draw.shape(points)))
    curves = (curves - curves.mean()) / curves.std()
    return pd.DataFrame(np.exp(curves * random.uniform(0.1, 0.7)) if draw.chance(0.5) else curves)


def weeks(draw: Draws) -> pd.DataFrame:
    """Dated weeks of days, as of travel and sales: a year that may recur, a level that wanders, and crashes."""
    random = draw.random
    count = 7 * random.choice([75, 110, 230, 450])
    level = draw.chance(0.8) * draw.size(0.03, 0.4) * draw.year(count)
    level += draw.size(0.005, 0.15) * draw.ar1(count, draw.size(5, 300))
    level += np.cumsum(draw.size(1e-4, 5e-3) * draw.ar1(count, draw.size(20, 200)))
    if draw.chance(0.25):
        since = np.arange(count) - random.integers(count)
        level -= draw.size(0.3, 2) * expit(since / draw.size(1, 7)) * np.exp(-since.clip(0) / draw.size(20, 400))
    week = draw.size(0.02, 0.5) * (draw.shape(7) if draw.chance(0.5) else np.array([0, 0, 0, 0, 0, -1.5, -2]))
    is_holiday = random.random(count) < draw.chance(0.6) * 0.03
    noise = draw.size(0.01, 0.3) * draw.volatility(count, 7) * draw.ar1(count, draw.size(0.2, 3))
    logs = level + np.where(is_holiday, week.min(), np.resize(week, count)) + noise
    dates = pd.date_range("2015-01-05", periods=count // 7, freq="7D")
    return pd.DataFrame(np.exp(logs.clip(-8, 8)).reshape(-1, 7), dates)


def rare_events(draw: Draws) -> pd.DataFrame:
    """Counts and amounts that are mostly zero, as of calls, steps and rain. Some lie dormant for a while."""
    random = draw.random
    points, count = random.choice([7, 12, 24, 24]), random.choice([40, 110, 250])
    spells = random.uniform(0, 1.2) * draw.chance(0.6) * draw.ar1(count * points, draw.size(1, 200)).clip(-3, 3)
    rates = draw.size(0.03, 2) * np.exp(random.uniform(0, 1.5) * draw.shape(points) + spells.reshape(count, points))
    rates[random.integers(count) * draw.chance(0.5) :][: draw.chance(0.25) * random.integers(count // 2)] = 0
    events = random.poisson(rates)
    if draw.chance(0.4):
        return pd.DataFrame(random.gamma(events * draw.size(0.5, 5)) ** draw.size(1, 2.5))
    return pd.DataFrame(events.astype(float))


def profiles(draw: Draws) -> pd.DataFrame:
    """Curves that do not join, as over ages or maturities: a few drifting factors."""
    random = draw.random
    points, count = random.choice([5, 10, 30, 60]), random.choice([50, 120, 250])
    volatility, along = draw.volatility(count, 1), np.linspace(0, 1, points)
    steadiness = draw.size(0.05, 8)
    curves = np.tile(draw.shape(2 * points)[:points] * draw.size(1, 50), (count, 1))
    for number in range(4):
        drift = random.exponential(0.4) * draw.ar1(count, draw.size(3, 80)) + random.normal(0, steadiness)
        factor = (
            np.cumsum(volatility * draw.noise(count) + drift) * draw.size(0.05, 0.3) / (1 + number) / (1 + steadiness)
        )
        if number == 0 and draw.chance(0.3):
            for first in random.integers(count, size=2):
                factor[first : first + random.integers(1, 6)] += random.exponential(3)
        loading = np.cos(np.pi * number * along) + 0.3 * draw.shape(2 * points)[:points]
        curves += np.outer(factor + random.exponential(0.05) * random.normal(size=count), loading)
    noise = draw.size(0.001, 0.4) * np.exp(0.6 * draw.shape(2 * points)[:points])
    return pd.DataFrame(curves + noise * random.normal(size=curves.shape))


def autoregressions(draw: Draws) -> pd.DataFrame:
    """Stationary functional autoregressions, from white noise on."""
    random = draw.random
    points, count, order = random.choice([4, 8, 20, 40]), random.choice([60, 150, 400]), random.choice([1, 1, 2, 4])
    cosines = np.cos(np.pi * np.outer(np.arange(points), np.arange(points) + 0.5) / points)
    sizes = (1.0 + np.arange(points)) ** -random.choice([0, 0.6, 1, 1.5])
    operators = random.normal(size=(order, points, points)) * np.outer(sizes, sizes)
    operators += random.uniform(0, 2) * np.diag(sizes)
    operators *= random.choice([0, 0.3, 0.6, 0.9]) / np.linalg.norm(operators, 2, axis=(1, 2)).sum()
    scores = random.normal(size=(count + 30, points)) * sizes
    for row in range(order, len(scores)):
        scores[row] += np.einsum("lij,lj->i", operators, scores[row - order : row])
    curves = scores[30:] @ cosines * draw.volatility(count, 1)[:, None] ** draw.chance(0.3)
    breaks = np.cumsum((random.random(count) < draw.chance(0.4) / 50) * random.normal(0, 6, count))[:, None]
    return pd.DataFrame(curves + curves.std() * (breaks + draw.chance(0.3) * draw.disturbances(count, points)))


def rhythms(draw: Draws) -> pd.DataFrame:
    """Movements and tides: a cycle whose length is not that of a curve."""
    random = draw.random
    points, count = random.choice([24, 50]), random.choice([40, 40, 150])
    cells, cycle = count * points, draw.shape(200)
    speed = np.exp(draw.size(0.001, 0.15) * draw.ar1(cells, 2 * points)) / (points * draw.size(0.4, 4))
    signal = np.interp(np.cumsum(speed) % 1 * 200, np.arange(200), cycle) * np.exp(0.1 * draw.ar1(cells, 5 * points))
    return pd.DataFrame((signal + draw.size(0.02, 0.5) * draw.ar1(cells, draw.size(1, 30))).reshape(count, points))


# How many of each kind, and the kind's weight in the learning.
KINDS: dict[Callable[[Draws], pd.DataFrame], tuple[int, float]] = {
    days: (280, 4.0),
    seasons: (110, 1.2),
    weeks: (110, 1.2),
    rare_events: (60, 0.5),
    profiles: (100, 1.1),
    autoregressions: (90, 0.9),
    rhythms: (24, 0.3),
}


def simulated(seed: int) -> list[tuple[pd.DataFrame, float]]:
    """Each series with its weight."""
    return [
        (kind(Draws([seed, kind_number, number])), weight / count)
        for kind_number, (kind, (count, weight)) in enumerate(KINDS.items())
        for number in range(count)
    ]
