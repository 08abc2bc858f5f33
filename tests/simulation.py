"""A Monte Carlo simulation of cracked parts that shares no code with fpsolve."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from tests.support import CLOSURE, COUNTS, MAXIMA, MINIMA


def draw(quantity, size, rng):
    return quantity.rvs(size, random_state=rng) if hasattr(quantity, "rvs") else np.full(size, float(quantity))


@dataclass
class Simulation:
    """Quantities are numbers or frozen scipy distributions. Rates are per unit of time."""

    growth: Callable  # dl/dt at speed 1
    lengths: tuple  # the range of lengths to tabulate
    initial: object
    limit: object  # or a function of the toughness
    noise: float = 0.0  # the variance of the damage per unit of time
    speed: object = 1.0
    toughness: object = 1.0
    fracture: Callable | None = None  # (length, toughness) -> rate
    inspections: tuple = ()
    pod: Callable | None = None
    repaired: object = None
    birth: Callable | None = None  # (size, rng) -> initiation times
    ito: bool = True

    def run(self, times, paths, steps=1, seed=0):
        """Q at each time, its standard error, and the share found at each inspection."""
        rng = np.random.default_rng(seed)
        logs = np.linspace(*np.log(self.lengths), 40_001)
        rates = self.growth(np.exp(logs))
        damage = cumulative_trapezoid(np.exp(logs) / rates, logs, initial=0)

        def to_damage(length):
            return np.interp(np.log(np.maximum(length, 1e-300)), logs, damage)

        speed, toughness = draw(self.speed, paths, rng), draw(self.toughness, paths, rng)
        z = to_damage(draw(self.initial, paths, rng))
        end = to_damage(self.limit(toughness) if callable(self.limit) else draw(self.limit, paths, rng))
        born = self.birth(paths, rng) if self.birth else np.zeros(paths)
        in_service, failed = np.ones(paths), np.zeros(paths)
        marks = np.unique([0, *times, *self.inspections, *np.linspace(0, max(times), steps + 1)])
        results, found = {}, []
        for before, now in pairwise(marks):
            span = np.clip(now - born, 0, now - before)
            moved = z + speed * (span + np.sqrt(self.noise * span) * rng.standard_normal(paths))
            gain = np.interp(np.minimum(moved, end), damage, np.log(rates)) - np.interp(
                np.minimum(z, end), damage, np.log(rates)
            )
            moved -= speed * self.noise * gain / 2 * self.ito
            breaks = np.zeros(paths)
            for share in (0.2113, 0.7887) if self.fracture else ():
                breaks += self.fracture(np.exp(np.interp(z + share * (moved - z), damage, logs)), toughness) * span / 2
            z = moved
            lost = in_service * np.where((z >= end) & (span > 0), 1.0, -np.expm1(-breaks))
            in_service, failed = in_service - lost, failed + lost
            results[now] = failed.mean(), failed.std() / np.sqrt(paths)
            if now in self.inspections:
                chance = self.pod(np.exp(np.interp(z, damage, logs))) * (born < now)
                found.append((in_service * chance).mean())
                if self.repaired is None:
                    in_service = in_service * (1 - chance)
                else:
                    z = np.where(rng.random(paths) < chance, to_damage(draw(self.repaired, paths, rng)), z)
        return *np.array([results[time] for time in times]).T, np.array(found)


def everything_at_once():
    """The bundled `inspection` case, in flights, with `loading.scale` at 1 so that enough parts fail."""
    ranges = MAXIMA - MINIMA
    steps = CLOSURE * ranges**3

    def intensity(length):
        hole = np.polyval([0.9196, 0.642, 0.3415, 0.7548, 0.7071], 2.5 / (2.5 + length))
        width = np.cos(np.pi * 2.5 / 100) * np.cos(np.pi * (5 + length) / (200 - 2 * length))
        return hole * np.sqrt(np.pi * length / 1000 / width)

    return Simulation(
        growth=lambda length: 3e-8 * (COUNTS @ steps) * intensity(length) ** 3,
        lengths=(1e-7, 45),
        initial=stats.weibull_min(1.5, scale=0.3),
        limit=20,
        noise=COUNTS @ steps**2 / (COUNTS @ steps) ** 2,
        speed=stats.lognorm(0.15),
        toughness=stats.norm(60, 3),
        fracture=lambda length, toughness: np.exp((200 - toughness / intensity(length)) / 12),
        inspections=(2000, 4000, 6000, 8000, 10000),
        pod=stats.lognorm(0.5, scale=1.5).cdf,
        repaired=stats.weibull_min(1.2, scale=0.2),
    )
