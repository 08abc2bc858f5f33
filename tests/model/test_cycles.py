import numpy as np
import pytest
from scipy import stats

import fpsolve
from fpsolve.model.loading.history import count_cycles
from fpsolve.model.loading.narrow_band import NarrowBand
from tests.support import SHARES, STRIP, close, crack_case, strip_steps

ASTM = np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2.0])


@pytest.mark.parametrize(
    "history",
    [ASTM, np.repeat(ASTM, 3), np.interp(np.arange(0, 8.1, 0.25), np.arange(9), ASTM), np.roll(ASTM[:-1], 3)],
    ids=["plain", "plateaus", "points between", "another start"],
)
def test_a_repeating_history_closes_its_residue(history):
    high, low, count, _ = count_cycles(history)
    assert sorted(zip(high - low, count, strict=True)) == [(3, 1), (4, 1), (7, 1), (9, 1)]


def test_two_points_are_one_cycle():
    assert np.array(count_cycles(np.array([0.0, 5.0]))[:3]).tolist() == [[5], [0], [1]]


def test_narrow_band_moments_agree_with_a_simulated_stress_history():
    rng, cycles, samples, bandwidth = np.random.default_rng(0), 2**18, 16, 0.05
    frequency = np.fft.rfftfreq(cycles * samples, 1 / samples)
    shape = np.exp(-((frequency - 1) ** 2) / (4 * bandwidth**2))
    stress = np.fft.irfft(shape * (rng.normal(size=len(shape)) + 1j * rng.normal(size=len(shape))))
    stress /= stress.std()
    starts = np.flatnonzero((stress[:-1] < 0) & (stress[1:] >= 0))
    damage = (np.maximum.reduceat(stress, starts) - np.minimum.reduceat(stress, starts)) ** 3
    batches = np.bincount(starts // (128 * samples), damage)
    loading = NarrowBand(1.0, bandwidth)
    assert batches.mean() / 128 == close(loading.equivalent(3).maximum[0] ** 3, rel=0.04)
    assert 128 * batches.var() / batches.mean() ** 2 == close(loading.noise(3), rel=0.1)


def test_saddle_point_agrees_with_counting_identical_cycles():
    case, needed = crack_case(material={"C": 3e-8, "m": 2}), np.log(30) / np.log1p(3e-4 * np.pi)
    times = needed - np.sqrt(needed) * np.array([6, 3, 0.5])
    assert fpsolve.cycle_by_cycle(case, times) == close(stats.gamma.cdf(times, needed + 0.5), rel=0.01)


def test_both_coefficient_models_against_the_difference_equation():
    """A strip with a life of 870 cycles, grown one random cycle at a time."""
    rng, lengths = np.random.default_rng(1), np.full(30_000, 10.0)
    sizes = strip_steps(np.array(1.0)) / (strip_steps(np.array(1.0)) @ SHARES)
    for _ in range(790):
        mean = 20 * 5e-9 * np.pi * 2925.6 * lengths * np.polyval([1.525, -0.288, 0.128, 1], lengths / 50) ** 2
        lengths += mean * rng.choice(sizes, len(lengths), p=SHARES)
    overrides = {"material.C": 1e-7, "model.noise": "fixed-count", "report": None}
    full, narrow = (
        fpsolve.run(STRIP, {**overrides, "model.coefficients": kind}).history
        for kind in ("length-dependent", "mean-path")
    )
    assert full.mean(790) == close(lengths.mean(), rel=2e-3)
    assert full.std(790) == close(lengths.std(), rel=0.02)
    assert narrow.std(790) < 0.7 * lengths.std()
    observed = (lengths > 25).mean()
    assert fpsolve.cycle_by_cycle(STRIP, 790, overrides) == close(observed, abs=4 * np.sqrt(observed / 30_000))


def test_the_rate_of_overloads_is_that_at_which_a_simulated_envelope_crosses_a_level():
    rng, cycles, bandwidth = np.random.default_rng(0), 2**19, 0.03
    shape = np.exp(-(np.fft.fftfreq(cycles) ** 2) / (4 * bandwidth**2))
    analytic = np.fft.ifft(shape * (rng.normal(size=cycles) + 1j * rng.normal(size=cycles)))
    envelope, levels = 50 * np.abs(analytic) / analytic.real.std(), np.array([75.0, 125.0])
    rates = [((envelope[:-1] < level) & (envelope[1:] >= level)).mean() for level in levels]
    assert NarrowBand(50.0, bandwidth).crossing_rate(levels) == close(rates, rel=0.05)


def test_the_saddle_point_keeps_its_skewness_at_the_mean_life():
    """The time of the n-th cycle has a gamma distribution, so more than half the parts fail before the mean life."""
    case, needed = crack_case(material={"C": 3e-7, "m": 2}), np.log(30) / np.log1p(3e-3 * np.pi)
    times = needed + np.array([-1.0, 0.0, 1.0])
    assert fpsolve.cycle_by_cycle(case, times) == close(stats.gamma.cdf(times, needed + 0.5), abs=2e-4)


def test_large_cycles_do_less_damage_than_their_size():
    """With m = 2 a cycle adds ln(1 + its growth) to ln l, and each level comes in a Poisson number."""
    ranges, counts, time = np.array([200.0, 130.0, 50.0]), np.array([1, 3, 6]), 450
    spectrum = [{"max": high, "min": 0, "count": count} for high, count in zip(ranges, counts, strict=True)]
    case = crack_case(material={"C": 1.5e-7, "m": 2}, loading={"spectrum": spectrum})
    steps, means = np.log1p(1.5e-7 * np.pi * ranges**2), time * counts / counts.sum()
    large, middling = np.ogrid[:150, :300]
    small_needed = (np.log(30) - steps[0] * large - steps[1] * middling) / steps[2]
    chances = stats.poisson.pmf(large, means[0]) * stats.poisson.pmf(middling, means[1])
    exact = (chances * stats.poisson.sf(small_needed, means[2])).sum()
    assert fpsolve.cycle_by_cycle(case, time) == close(exact, rel=5e-3)


@pytest.mark.parametrize("bandwidth", [0.03, 0.6])
def test_a_weak_part_meets_overloads_at_the_highest_rate_of_any_level(bandwidth):
    """By Rice's formulas, for the envelope and for the stress itself."""
    levels = np.linspace(0, 5, 50_001)
    of_envelope = np.sqrt(2 * np.pi) * bandwidth * stats.rayleigh.pdf(levels)
    highest = np.minimum(of_envelope, stats.rayleigh.sf(levels)).max()
    assert NarrowBand(50.0, bandwidth).crossing_rate(np.array([0.0, 25.0])) == close([highest] * 2, rel=1e-4)


def test_cycles_keep_the_order_of_their_peaks():
    high, low, _, sequence = count_cycles(np.array([0.0, 3, 1, 9, 2, 5, -1, 9, 4, 6]))
    assert list(zip(high[sequence], low[sequence], strict=True)) == [(9, -1), (5, 2), (9, 0), (6, 4), (3, 1)]
