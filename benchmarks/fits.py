"""How long fits take, and how often they flag a law: `python -m benchmarks.fits`."""

import warnings

import fpsolve
from benchmarks.measure import best_time, show
from tests.fitting import test_laws as laws
from tests.fitting.test_initiation import UNITS, inspected
from tests.support import crack_case

SEEDS = 40
NASGRO = {"law": "nasgro", "p": 0.5, "q": 1, "Kc": 2000, "threshold": 80}
FITS = {
    "Paris": (laws.paris, {}, None),
    "Forman": (laws.forman, {"law": "forman", "Kc": 3000}, None),
    "two-stage": (laws.two_stage, {"law": "two-stage", "C_low": 1e-19, "m_low": 6}, None),
    "NASGRO": (laws.hartman_schijve, NASGRO, None),
    "spline": (laws.two_stage, {}, "spline"),
}


def times():
    for name, (rate, start, law) in FITS.items():
        given = crack_case(material=laws.PARIS | start), laws.table(rate)
        show(name, best_time(lambda given=given, law=law: fpsolve.fit(*given, law=law), budget=4)[0], "s")
    show("initiation", best_time(lambda: fpsolve.fit_initiation(UNITS, inspected("weibull")), budget=4)[0], "s")


def flags():
    for name, rate in (("right", laws.paris), ("wrong", laws.forman)):
        fits = (fpsolve.fit(crack_case(), laws.table(rate, seed=seed)) for seed in range(SEEDS))
        print(f"Paris where it is {name}: flagged in {sum(map(laws.flagged, fits))} of {SEEDS}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fpsolve.CaseWarning)
    times()
    flags()
