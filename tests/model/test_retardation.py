"""Retardation, against a count cycle by cycle. Units are inches and ksi."""

import math

import numpy as np
import pytest
from scipy import stats

import fpsolve
from fpsolve.api.run import open_case
from fpsolve.io.case.build import build
from fpsolve.model.loading.interaction import Wheeler, Willenborg
from fpsolve.model.response import PartFunction
from tests.support import close

C, YIELD = 1e-4 / 32**3.5, 68.0
MODELS = {
    "wheeler": {"model": "wheeler", "exponent": 1.43},
    "willenborg": {"model": "willenborg", "shutoff": 2.3, "threshold": 1},
}


def case(model, loading, **material):
    return {
        "units": {"length": "in", "stress": "ksi"},
        "material": {"law": "walker", "C": C, "m": 3.5, "gamma": 0.6, "yield_strength": YIELD} | material,
        "geometry": {"factor": 1.22},
        "loading": {"compression": "ignore", "interaction": MODELS[model], **loading},
        "crack": {"initial": 0.3, "limit": 1},
        "model": {"noise": 0},
    }


def spectrum(rows):
    return {"spectrum": [{"max": high, "min": low, "count": count} for high, low, count in rows]}


def counted_life(model, rows, C=C, strength=YIELD):
    block = [(high, low) for high, low, count in rows for _ in range(count)]
    highest = block.index(max(block))
    block = block[highest:] + block[:highest]
    a, zone_end, cycles = 0.3, 0.0, 0
    while a < 1:
        K_max, K_min = (1.22 * stress * math.sqrt(math.pi * a) for stress in block[cycles % len(block)])
        zone, factor = (K_max / strength) ** 2 / (2 * math.pi), 1.0
        if a + zone >= zone_end:
            zone_end = a + zone
        elif model == "wheeler":
            factor = (zone / (zone_end - a)) ** 1.43
        else:
            lowering = (1 - 1 / K_max) / 1.3 * (strength * math.sqrt(2 * math.pi * (zone_end - a)) - K_max)
            K_max, K_min = K_max - lowering, K_min - lowering
        if K_max > 0:
            a += factor * C * (K_max * (1 - max(K_min, 0) / K_max) ** 0.6) ** 3.5
        cycles += 1
    return cycles


def test_the_effect_on_one_cycle():
    """An overload of 30 is followed by peaks of 20, and the crack has grown 0.25 mm into its zone of 0.8952 mm."""
    share = np.array(0.3979 / (0.8952 - 0.25))
    assert Wheeler(exponent=1.43).effect(np.array(20.0), share)[1] == close(0.5009, rel=3e-4)
    assert Willenborg(shutoff=2.3, threshold=2).effect(np.array(20.0), share)[0] == close(3.786, rel=5e-4)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "rows", [[(27, 5.4, 1), (18, 3.6, 99)], [(18, 3.6, 150), (24, 2, 3), (15, 8, 200), (28, 0, 1), (20, 4, 40)]]
)
def test_the_life_is_that_of_a_count(model, rows):
    block = sum(count for *_, count in rows)
    assert fpsolve.run(case(model, spectrum(rows))).deterministic_life == close(counted_life(model, rows), abs=block)


def test_a_crack_that_leaves_the_zone_within_a_run_grows_as_counted():
    rows, strength, length = [(12, 1, 1), (5.5, 0.5, 4999)], 700, 0.5
    K = 1.22 * math.sqrt(math.pi * length) * np.array([[12, 1], [5.5, 0.5]])
    zones = (K[:, 0] / strength) ** 2 / (2 * math.pi)
    grown = 0.0
    for level in [0] + [1] * 4999:
        retarded = min(zones[level] / max(zones[0] - grown, zones[level]), 1.0) ** 1.43
        grown += retarded * C * (K[level, 0] * (1 - K[level, 1] / K[level, 0]) ** 0.6) ** 3.5
    part = build(open_case(case("wheeler", spectrum(rows), yield_strength=strength), {})).part
    rate = PartFunction(part).growth(np.array([length]), np.array([length]))[0][0]
    assert grown > zones[0]
    assert 5000 * rate == close([grown], rel=1e-3)


def test_the_order_of_a_history_matters():
    rows = [(28, 2, 1), (16, 2, 30), (24, 2, 1), (21, 2, 30)]
    history = np.array([[high, low] for high, low, count in rows for _ in range(count)]).ravel()
    life = fpsolve.run(case("wheeler", {"history": history}, C=10 * C)).deterministic_life
    assert life == close(counted_life("wheeler", rows, 10 * C), abs=62)


@pytest.mark.parametrize("key", ["C", "yield_strength"])
def test_a_random_input_fails_at_the_life_of_its_quantile(key):
    rows, medians = [(27, 5.4, 1), (18, 3.6, 19)], {"C": C, "yield_strength": YIELD}
    worse = medians | {key: medians[key] * math.exp(0.6)}
    life = counted_life("willenborg", rows, *worse.values())
    random = {key: {"distribution": "lognormal", "median": medians[key], "sigma": 0.3}}
    result = fpsolve.run(case("willenborg", spectrum(rows), **random), {"report.at": life, "model.tolerance": 0.05})
    assert result.life(stats.norm.cdf(2)) == close(life, rel=2e-3)


@pytest.mark.parametrize(
    ("loading", "material", "words"),
    [
        ({"weibull": {"shape": 1, "scale": 3}, "R": 0.1}, {}, "needs the order"),
        (spectrum([(27, 5.4, 0.1), (18, 3.6, 99)]), {}, "needs the order"),
        (spectrum([(27, 5.4, 1), (18, 3.6, 9999)]), {}, "hardly changes within a block"),
        (spectrum([(27, 5.4, 1), (18, 3.6, 99)]), {"yield_strength": None}, "yield_strength is missing"),
    ],
)
def test_refusals(loading, material, words):
    with pytest.raises(fpsolve.InputError, match=words):
        fpsolve.run(case("wheeler", loading), {f"material.{key}": value for key, value in material.items()})
