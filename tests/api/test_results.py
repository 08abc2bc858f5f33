"""Results in a notebook: their warnings, their moments, their figures, and how they show and copy themselves."""

import inspect
import pickle
import typing
import warnings

import numpy as np
import pytest
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpydoc.docscrape import NumpyDocString
from scipy import stats

import fpsolve
from tests.part_by_part import lognormal
from tests.support import CASES, STRIP, close, crack_case, integral, plate_growth

LIFE = integral(lambda a: 1 / plate_growth(a), 1, 30)
SCATTERED = crack_case(material={"C": lognormal(1e-12, 0.2), "m": 3}, model={"noise": 0})
WRONG_UNIT = {"material.C": 5e-15}


@pytest.fixture(scope="module")
def strip():
    return fpsolve.run(STRIP)


@pytest.fixture(scope="module")
def inspected():
    return fpsolve.run(CASES / "flaws.toml", {"crack.limit": lognormal(25, 0.05), "model.tolerance": 1e-2})


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("run", lambda: fpsolve.run(STRIP, WRONG_UNIT)),
        ("interval --risk 1e-7", lambda: fpsolve.inspection_interval(STRIP, None, WRONG_UNIT, risk=1e-7)),
        (
            "safe-crack --interval 1e9 --risk 0.6",
            lambda: fpsolve.largest_safe_crack(STRIP, 1e9, None, WRONG_UNIT, risk=0.6),
        ),
    ],
)
def test_python_gets_the_warnings_of_the_command_at_its_own_line(line, call, command):
    said = command(*line.split(), STRIP, "--set", "material.C=5e-15")[1]
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    assert "implausible" in said
    assert {f"warning: {own.message}" for own in caught} == set(said.splitlines())
    assert {(own.category, own.filename) for own in caught} == {(fpsolve.CaseWarning, __file__)}


def test_fits_sweeps_and_unreached_lives_warn_too(here, in_process, undrawn):
    with pytest.warns(fpsolve.CaseWarning, match="only 2 of the parts"):
        fpsolve.fit_initiation({"units": {}}, {"cycles": [1e5, 2e5, 3e5], "initiated": [1, 1, 0]})
    with pytest.warns(fpsolve.CaseWarning, match="1 of the rows came with warnings.*implausible"):
        fpsolve.sweep(STRIP, "out", vary={"material.C": [5e-9, 5e-15]}, workers=1)
    with pytest.warns(fpsolve.CaseWarning, match="stays above 0.5"):
        fpsolve.run(STRIP, {"report": {"until": 16000, "reliability": [0.5]}})


def test_decisions_are_floats_whose_errors_cover_the_truth():
    slowest = np.exp(0.2 * stats.norm.ppf(1e-7))
    interval = fpsolve.inspection_interval(SCATTERED, risk=1e-7)
    length = fpsolve.largest_safe_crack(SCATTERED, 5e4, risk=1e-7)
    exact = LIFE * slowest, (30**-0.5 + 5e4 / slowest * plate_growth(1) / 2) ** -2
    for found, truth in zip((interval, length), exact, strict=True):
        assert isinstance(found, float)
        assert abs(found - truth) <= found.error < 1e-4 * truth
        assert pickle.loads(pickle.dumps(found)).report() == found.report()


def test_the_moments_and_draws_of_an_inverse_gaussian():
    passage = fpsolve.solve(fpsolve.FokkerPlanck(1.0, 0.1), 0.0, 12.0, absorbing=2.0).first_passage()
    exact = stats.invgauss(2 / 40, scale=40)
    for name in ("mean", "std", "median"):
        assert getattr(passage, name)() == close(getattr(exact, name)(), rel=1e-5)
    assert passage.isf([0.999, 0.3, 1e-7]) == close(exact.isf([0.999, 0.3, 1e-7]), rel=1e-5)
    assert stats.kstest(passage.rvs(5000, random_state=1), exact.cdf).pvalue > 0.01
    assert passage.rvs((2, 3), random_state=7).tolist() == passage.rvs((2, 3), np.random.default_rng(7)).tolist()


@pytest.mark.parametrize("sigma", [0.1, 0.5])
def test_the_moments_of_a_lognormal_life(sigma):
    passage, exact = fpsolve.run(SCATTERED, {"material.C.sigma": sigma}).passage, stats.lognorm(sigma, scale=LIFE)
    assert (passage.mean(), passage.std()) == close((exact.mean(), exact.std()), rel=1e-3)
    assert stats.kstest(passage.rvs(5000, random_state=1), exact.cdf).pvalue > 0.01


def test_parts_that_outlast_the_solution_have_no_mean_and_infinite_draws():
    passage = fpsolve.run(SCATTERED, {"report.until": LIFE}).passage
    with pytest.warns(fpsolve.CaseWarning, match="a share of 0.5 has not failed"):
        assert np.isnan(passage.mean())
    with pytest.warns(fpsolve.CaseWarning, match="infinite"):
        assert np.isinf(passage.rvs(4000, random_state=0)).mean() == close(0.5, abs=0.03)


def test_results_pickle(strip, inspected):
    by_function = fpsolve.run(crack_case(geometry={"factor": lambda a: 1 + a / 50}))
    for result in (strip, inspected, by_function):
        copy = pickle.loads(pickle.dumps(result))
        assert copy.report() == result.report()
        assert not np.isnan(result.passage.rvs(random_state=0))
        assert pickle.loads(pickle.dumps(result.passage)).ppf(1e-9) == result.passage.ppf(1e-9)
    assert fpsolve.run(copy.case).life(0.9) == by_function.life(0.9)
    history = fpsolve.solve(fpsolve.FokkerPlanck(lambda x, t: -x, 1.0), 2.0, 1.0)
    assert pickle.loads(pickle.dumps(history)).mean(1.0) == close(2 / np.e)


def test_a_results_case_runs_anywhere_with_the_tables_that_it_had(strip, here):
    (here / "flight.csv").write_text("max,min,count\n1,0,1\n")
    case = strip.case
    assert case["loading"]["spectrum"] == "flight.csv"
    assert fpsolve.run({**case}).deterministic_life == strip.deterministic_life
    case["crack"]["limit"] = 20
    assert strip.case["crack"]["limit"] == 25
    assert strip.at_limit(20).case == case


def test_results_show_themselves(strip):
    assert repr(strip).startswith("<Result 'Cracked strip under a flight spectrum'")
    assert strip.units == {"length": "mm", "stress": "MPa", "time": "cycles"}
    assert "1.33217e-07" in str(strip)
    assert "<td>1.33217e-07</td>" in strip._repr_html_()
    assert "<table" in strip.history._repr_html_()


def test_a_dataset(strip, inspected):
    data = strip.to_xarray()
    assert data.failure_probability.sel(time=16438).item() == close(1.33217e-07, rel=1e-5)
    assert data.failure_density.attrs["units"] == "1/cycles"
    assert np.trapezoid(data.density[-1], data.x[-1]) == close(1, rel=1e-4)
    data = inspected.to_xarray()
    before, after = data.failure_density.sel(time=slice(200, 200.001)).values
    assert after < before / 100
    in_last_flight = np.diff(inspected.passage.cdf([199, 200])).item()
    assert data.single_flight_probability.sel(time=200).item() == close(in_last_flight, rel=1e-3)
    assert data.sensitivity.sel(input="crack.initial", time=100) > 6


def test_panels_go_on_a_users_axes_and_no_legend_covers_them(inspected, here):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert inspected.plot(panel="probability", ax=right) is figure
    assert not left.lines
    times, values = right.lines[0].get_data()
    assert values[-1] == close(inspected.passage.cdf(times[-1]))
    with pytest.raises(fpsolve.InputError, match="choose from growth, density"):
        inspected.plot(panel="risk")

    whole = inspected.plot("figure.svg")
    assert (here / "figure.svg").exists()
    assert whole._repr_png_().startswith(b"\x89PNG")
    for axes in (axes for axes in whole.axes if axes.get_legend()):
        assert not axes.get_legend().get_window_extent().overlaps(axes.get_window_extent())
    growth, density = whole.axes[:2]
    assert (np.diff(growth.lines[0].get_xdata()) == 0).sum() == 3  # Each inspection is a step.
    band = growth.patches[0].get_bbox().intervaly
    assert band == close(25 * np.exp(0.05 * stats.norm.ppf([0.05, 0.95])))
    assert [text.get_text() for text in density.get_legend().texts] == [f"{n}00 flights" for n in (1, 2, 3, 4)]


def public_functions():
    for name in fpsolve.__all__:
        thing = getattr(fpsolve, name)
        members = inspect.getmembers(thing) if inspect.isclass(thing) else [("", thing)]
        for member, own in members:
            if (inspect.isfunction(own) or inspect.ismethod(own)) and not member.startswith("_"):
                yield f"{name}.{member}", own


@pytest.mark.parametrize(
    ("name", "function"), [*public_functions()], ids=lambda own: own if isinstance(own, str) else ""
)
def test_each_public_function_has_a_numpydoc_docstring_and_real_types(name, function):
    manual = NumpyDocString(inspect.getdoc(function))
    documented = [own.strip() for entry in manual["Parameters"] for own in entry.name.split(",") if entry.type]
    types = typing.get_type_hints(function, localns={"Axes": Axes, "Figure": Figure, "Dataset": xarray.Dataset})
    assert sorted(documented) == sorted(set(inspect.signature(function).parameters) - {"self"})
    assert bool(manual["Returns"]) == (types["return"] is not type(None))
    assert typing.Any not in types.values()


def test_a_life_past_the_solution_is_not_nan_in_silence():
    result = fpsolve.run(STRIP, {"report": {"until": 16000}})
    with pytest.warns(fpsolve.CaseWarning, match=r"report\.until"):
        assert np.isnan(result.life(0.5))


def test_closure_beside_a_law_with_its_own_effect_of_R_brings_a_warning():
    with pytest.warns(fpsolve.CaseWarning, match="counts closure twice"):
        fpsolve.run(STRIP, {"material.law": "walker", "material.gamma": 0.5, "report": None})


SURFACE = {"factor": "surface-crack", "thickness": 20, "width": 200}


@pytest.mark.long
def test_the_lengths_of_two_tipped_cracks_are_their_own():
    """Each flaw alone is followed exactly, and the population puts them all on one path."""
    flaws, time, (scores, weights) = stats.lognorm(0.3), 4e4, np.polynomial.hermite_e.hermegauss(5)
    case = crack_case(geometry=SURFACE, crack={"initial": flaws, "aspect": 0.3}, report={"at": [1e-3, time]})
    result = fpsolve.run(case, {"model.tolerance": 1e-2})
    start, later = result.report()["points"]
    assert (start["mean"], start["std"]) == close((flaws.mean(), flaws.std()), rel=3e-3)
    alone = [fpsolve.run(case, {"crack.initial": flaw}).history.mean(time) for flaw in np.exp(0.3 * scores)]
    assert later["mean"] == close(np.average(alone, weights=weights), rel=3e-3)
    first = result.to_xarray().isel(density_time=0)
    assert np.trapezoid(first["x"] * first["density"], first["x"]) == close(flaws.mean(), rel=1e-2)


@pytest.mark.parametrize(("measure", "lengths"), [("depth", [2, 3]), ("surface", [6, 8]), ("surface", [30, 40])])
@pytest.mark.long
def test_a_remaining_life_goes_on_from_the_shape_that_the_crack_has_reached(measure, lengths):
    first, limit = (1, 15) if measure == "depth" else (4, 60)
    case = crack_case(geometry=SURFACE, crack={"initial": first, "aspect": 0.25, "measure": measure, "limit": limit})
    *times, life = (fpsolve.run(case, {"crack.limit": own}).deterministic_life for own in (*lengths, limit))
    scatter = {"material.C": stats.lognorm(0.2, scale=1e-12), "model.tolerance": 1e-2}
    with pytest.warns(fpsolve.CaseWarning, match="far too certain"):
        left = fpsolve.remaining_life(case, {"cycles": times, "length": lengths}, scatter)
    through = lengths[-1] > SURFACE["thickness"]  # It then starts with 0.4% of the thickness to go.
    assert left.deterministic_life == close(life - times[-1], rel=4e-3 if through else 1e-4)
