"""Fitting the probability of detection (POD) of an [inspection] to its trials."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fpsolve.api.fitted import Fit
from fpsolve.api.run import CaseLike, Overrides, open_case
from fpsolve.core.errors import InputError, warn_of
from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.detection import LINKS, Levels, Link, PodFit, Trials, fit_hits, fit_signals
from fpsolve.fitting.estimate import CONFIDENCE, check_confidence
from fpsolve.fitting.location_scale import WIDEST_LOGNORMAL
from fpsolve.io.case.build import time_units_of
from fpsolve.io.case.case import Case
from fpsolve.io.provenance import provenance_of
from fpsolve.io.tables.columns import TableLike
from fpsolve.io.tables.evidence import read_trials
from fpsolve.reports.evidence import PodCurves

FEWEST_FOR_HITS, FEWEST_FOR_SIGNALS = 60, 40
"""MIL-HDBK-1823A asks for so many cracks."""
UNLIKELY = 0.01
"""The model is doubted if the trials show something that has a smaller probability under it."""
TABLE_SCORES = np.arange(-60, 101) / 5
"""A logit on the length is written as a table at these scores. It then overstates a miss by at most 0.5% of itself."""


def fit_pod(
    case: CaseLike,
    data: TableLike,
    *,
    link: Link | None = None,
    decision: float | None = None,
    floor: float | None = None,
    saturation: float | None = None,
    log_signal: bool = False,
    linear_length: bool = False,
    programme: int | None = None,
    confidence: float = CONFIDENCE,
    overrides: Overrides = None,
) -> Fit:
    """Estimate the probability of detection from hits and misses, or from signals.

    Parameters
    ----------
    case : path or dict
        It needs only [units]. The fitted case keeps whatever else it has.
    data : path, DataFrame or dict
        A table with `length`, and `hit` or `signal`.
    link : {"logit", "probit"}, optional
        The shape of the curve. The default for hits and misses is the logit. Signals give a probit.
    decision : float, optional
        The signal above which a crack is found. Signals need it.
    floor, saturation : float, optional
        A signal at or beyond one of these is censored there.
    log_signal : bool
        Fit ln(signal) in place of the signal.
    linear_length : bool
        Fit against the length in place of its logarithm.
    programme : int, optional
        Which of several [[inspection]] takes the curve, counting from 1.
    confidence : float
        That of the two-sided intervals. It does not change a90/95.
    overrides : dict, optional
        Values for dotted keys of the case.

    Returns
    -------
    Fit
        Its `estimates` are `a50` and `a90`. Its `diagnostics` have `a90_95` and its `method`.
    """
    check_confidence(confidence)
    if link is not None and link not in LINKS:
        raise InputError(f"link is {link!r}; choose from {', '.join(LINKS)}")
    source = open_case(case, overrides)
    section = programme_key(source, programme)
    # The rest of the case may still be unfinished, as its flaws are often fitted next.
    units, _ = time_units_of(Case.of({"units": source.data.get("units", {})}))
    if "equation" in source.data or not units.length:
        raise InputError('a POD needs a case with units.length, such as "mm", and with no [equation]')
    crack = source.data.get("crack")
    by_surface = isinstance(crack, dict) and crack.get("measure") == "surface"
    trials, extract = read_trials(data, units, signals=decision is not None, by_depth=not by_surface)
    x = trials.lengths if linear_length else np.log(trials.lengths)

    levels = None
    if trials.are_signals:
        levels = _levels(link, decision, floor, saturation)
        signals, in_fit = _logarithms(trials.responses, levels) if log_signal else (trials.responses, levels)
        fitted = fit_signals(x, signals, trials.weights, in_fit, confidence)
    elif log_signal or (decision, floor, saturation) != (None, None, None):
        raise InputError(
            f"{extract.file} has no column `signal`; leave out --decision, --floor, --saturation and --log-signal"
        )
    else:
        fitted = fit_hits(x, trials.responses == 1, trials.weights, link or "logit", confidence)
    curve = _curve_keys(fitted, linear_length)

    a50, a90 = (size if linear_length else size.exponential() for size in (fitted.x50, fitted.x90))
    with np.errstate(over="ignore"):
        a90_95 = fitted.x90_95 if linear_length else float(np.exp(fitted.x90_95))
    notes = (*extract.notes, *_notes(trials, x, fitted, a90_95, linear_length), *_signal_notes(trials, fitted, levels))
    warn_of(notes)

    against = "length" if linear_length else "ln(length)"
    response = ("ln(signal)" if log_signal else "signal") if levels else f"{fitted.link} of hits"
    diagnostics: dict[str, Any] = {
        "cracks": int(trials.cracks),
        "readings": int(trials.counts.sum()),
        "model": f"{response} against {against}",
        "link": fitted.link,
        "location": fitted.location,
        "spread": fitted.spread,
        "a90_95": a90_95,
        "method": fitted.method,
        "confidence": confidence,
        "length_unit": units.length,
    }
    if line := fitted.line:
        diagnostics["signal"] = {"intercept": line.intercept, "slope": line.slope, "noise": line.noise}
        diagnostics["lack_of_fit"] = {"p_value": line.p_value, "flagged": line.p_value < UNLIKELY}
    sizes = {"a50": a50.value, "a90": a90.value, "a90/95": a90_95}
    return Fit(
        estimates={"a50": a50, "a90": a90},
        diagnostics=diagnostics,
        warnings=notes,
        tables=(extract.summary(),),
        log_likelihood=fitted.log_likelihood,
        provenance=provenance_of(source, {extract.file: extract.sha256}),
        _case=source.with_values({f"{section}.pod": curve}),
        _evidence=PodCurves(trials, fitted, sizes, levels, linear_length, log_signal, units.length),
    )


def programme_key(case: Case, programme: int | None) -> str:
    """Return the dotted key of the inspection programme that has a number, or of the only one."""
    sections = case.data.get("inspection")
    count = len(sections) if isinstance(sections, list) else 1
    if programme is None and count > 1:
        raise InputError(f"the case has {count} [[inspection]]; say which is meant with --programme, from 1")
    if programme is not None and programme not in range(1, count + 1):
        raise InputError(f"programme is {programme}, but the case has {count}; count them from 1")
    return f"inspection[{programme or 1}]" if isinstance(sections, list) else "inspection"


def _levels(link: Link | None, decision: float | None, floor: float | None, saturation: float | None) -> Levels:
    if decision is None or not np.isfinite(decision):
        raise InputError("signals need the level above which a crack is found; give it with --decision")
    if link == "logit":
        raise InputError("signals with normal noise give a probit; leave out --link")
    levels = Levels(decision, -np.inf if floor is None else floor, np.inf if saturation is None else saturation)
    if not levels.floor <= decision <= levels.saturation:
        raise InputError(f"the decision level {decision:g} must lie between the floor and saturation; check all three")
    return levels


def _logarithms(signals: Array, levels: Levels) -> tuple[Array, Levels]:
    """Return the logarithms of the signals, shaped (reading,), and of the levels."""
    signals = np.maximum(signals, levels.floor)
    if min(signals.min(), levels.decision) <= 0:
        raise InputError("--log-signal needs a positive decision level, and positive signals or a positive --floor")
    floor = np.log(levels.floor) if levels.floor > 0 else -np.inf
    return np.log(signals), Levels(np.log(levels.decision), floor, np.log(levels.saturation))


def _curve_keys(fitted: PodFit, linear_length: bool) -> dict[str, Any]:
    """Return the whole curve, as the value of the key `pod`."""
    location, spread = fitted.location, fitted.spread
    if location <= 0 if linear_length else spread > WIDEST_LOGNORMAL:
        raise InputError("the fitted POD is too flat for a case to hold; add cracks that are shorter and longer")
    if not linear_length and fitted.link == "logit":
        return {"distribution": "loglogistic", "median": float(np.exp(location)), "shape": 1 / spread}
    if not linear_length:
        return {"distribution": "lognormal", "median": float(np.exp(location)), "sigma": spread}
    if fitted.link == "probit":
        return {"distribution": "normal", "mean": location, "std": spread}
    lengths = location + spread * TABLE_SCORES
    lengths = lengths[lengths > 0]
    return {"distribution": "table", "values": lengths.tolist(), "cdf": (1 - fitted.miss_probability(lengths)).tolist()}


def _notes(trials: Trials, x: Array, fitted: PodFit, a90_95: float, linear_length: bool) -> Iterator[str]:
    needed = FEWEST_FOR_SIGNALS if trials.are_signals else FEWEST_FOR_HITS
    if trials.cracks < needed:
        yield f"there are only {trials.cracks:g} cracks, so the intervals are rough; they need {needed} or more"
    if trials.counts.sum() > trials.cracks:
        yield (
            f"the {trials.counts.sum():g} readings are of {trials.cracks:g} cracks, so the intervals count each crack "
            "once. If a crack reads alike each time, set inspection.correlation in the fitted case"
        )
    if a90_95 > trials.lengths.max():
        yield f"a90/95 is beyond the longest crack of the trials, {trials.lengths.max():g}; add longer cracks"
    if linear_length and (at_zero := 1 - fitted.miss_probability(floats(0.0))) > UNLIKELY:
        yield f"the fitted POD is {at_zero:.1%} at no length at all; against ln(length) it would fall to zero"
    if not trials.are_signals:
        longest_miss = trials.lengths[trials.responses == 0].max()
        as_long = trials.lengths >= longest_miss
        if (expected := trials.counts[as_long] @ fitted.miss_probability(x[as_long])) < UNLIKELY:
            yield (
                f"a crack of {longest_miss:g} was missed, though the curve expects {expected:.1g} misses so long. "
                "If cracks are missed whatever their length, set inspection.probability below 1"
            )


def _signal_notes(trials: Trials, fitted: PodFit, levels: Levels | None) -> Iterator[str]:
    if not (levels and fitted.line):
        return
    if fitted.line.p_value < UNLIKELY:
        yield (
            f"lack of fit: the signals bend away from the line (p = {fitted.line.p_value:.1g}). Look at them with "
            "--plot, and try with or without --log-signal and --linear-length"
        )
    signals = trials.responses
    for name, end in (("floor", signals.min()), ("saturation", signals.max())):
        # Two equal readings may be chance, where signals are rounded.
        if levels.floor < end < levels.saturation and (tied := trials.counts[signals == end].sum()) > 2:
            yield f"{tied:g} signals are exactly {end:g}; if the scale ends there, give --{name} {end:g}"
