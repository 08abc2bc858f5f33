"""Three problems with exact answers, and each solver's way with them.

A solver takes a problem and a level of effort, and returns the work to be timed. That work
gives the density on some nodes at the end, or for a passage problem f at `TIMES`.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.linalg.lapack import dgtsv, dgttrf, dgttrs

import fpsolve
from fpsolve.core.distributions import Normal

TIMES = np.linspace(0.05, 5, 100)


@dataclass(frozen=True)
class Problem:
    name: str
    drift: Callable
    diffusion: Callable  # of time alone
    formulas: tuple[str, str]
    start: Normal | None  # None is a point at zero
    until: float
    domain: tuple[float, float]
    end: Normal | None  # None for passage through the domain's upper end
    target: float
    cells: int  # at the lowest level of effort

    @property
    def steady(self):
        return self.name != "mean-path"

    def error(self, answer):
        if self.end is None:
            exact = stats.invgauss.pdf(TIMES, 1)
            return np.abs(answer - exact).max() / exact.max()
        x, density = answer
        if not np.isfinite(density).all():
            return np.nan
        if self.steady:
            return np.trapezoid(np.abs(density - self.end.pdf(x)), x)
        far = np.linspace(*(self.end.mean + self.end.std * np.array([6, 9])), 601)
        return abs(simpson(CubicSpline(x, density)(far), x=far) / stats.norm.sf(6) - 1)

    def nodes(self, level):
        x = np.linspace(*self.domain, self.cells * 2**level + 1)
        return x, (np.abs(x) < 1e-9) / (x[1] - x[0]) if self.start is None else self.start.pdf(x)


def _crack(cycles):
    return Normal(10 * np.exp(1.6e-5 * cycles), np.sqrt(8e-4 * np.expm1(3.2e-5 * cycles)))


def _speed(t):
    return 1.6e-4 * np.exp(1.6e-5 * (t + 500))


_SPEED = "1.6e-4*exp(1.6e-5*(t+500))"
_RELAXED = Normal(2 / np.e, np.sqrt(0.01 / np.e**2 + (1 - np.e**-2) / 2))
PROBLEMS = [
    Problem(
        "mean-path",
        lambda x, t: _speed(t) + 0 * x,
        lambda t: _speed(t) ** 2,
        (_SPEED, f"({_SPEED})**2"),
        _crack(500),
        56500,
        (9.75, 25.75),
        _crack(57000),
        1e-3,
        2048,
    ),
    Problem(
        "Ornstein-Uhlenbeck",
        lambda x, t: -x,
        lambda t: 1.0,
        ("-x", "1"),
        Normal(2, 0.1),
        1,
        (-3.2, 4.8),
        _RELAXED,
        1e-6,
        40,
    ),
    Problem("inverse Gaussian", lambda x, t: 1 + 0 * x, lambda t: 1.0, ("1", "1"), None, 5, (-5, 1), None, 1e-5, 48),
]


def ours(problem, level):
    equation = fpsolve.FokkerPlanck(problem.drift, lambda x, t: problem.diffusion(t))
    options = {"rtol": 10.0 ** -(level + 1), "since": problem.until, "floor": 1 if problem.steady else 1e-9}

    def passage():
        history = fpsolve.solve(
            fpsolve.FokkerPlanck(1.0, 1.0), 0.0, 5.0, absorbing=1.0, **{**options, "since": 0.05, "floor": 0.1}
        )
        return history.first_passage().pdf(TIMES)

    def density():
        x = problem.end.mean + problem.end.std * (
            np.linspace(-6, 6, 121) if problem.steady else np.linspace(5.9, 9.1, 65)
        )
        return x, fpsolve.solve(equation, problem.start, problem.until, **options).density(x, problem.until)

    return passage if problem.end is None else density


def _crank_nicolson(problem, x, density, times, shifted=False):
    """Second order in space. Yields the inner nodes' density after each step."""
    h, u, factors, last = x[1] - x[0], density[1:-1], None, 0.0
    for t, step in zip((times[1:] + times[:-1]) / 2, np.diff(times), strict=True):
        if not problem.steady or abs(step - last) > 1e-9 * step:
            carry = (0 * x if shifted else problem.drift(x, t)) * step / (4 * h)
            spread = problem.diffusion(t) * step / (4 * h * h)
            bands = -spread - carry[1:-2], np.full(len(u), 1 + 2 * spread), carry[2:-1] - spread
            factors, last = dgttrf(*bands)[:5] if problem.steady else None, step
        u = (dgttrs(*factors, 2 * u)[0] if factors else dgtsv(*bands, 2 * u)[3]) - u
        yield u


def plain(problem, level):
    def work():
        x, density = problem.nodes(level)
        if problem.end is not None:
            steps = (len(x) - 1) // (4 if problem.steady else 1)
            for u in _crank_nicolson(problem, x, density, np.linspace(0, problem.until, steps + 1)):  # noqa: B007
                pass
            return x[1:-1], u
        # Steps that double from the cell's own diffusion time keep the point start from ringing.
        edges = np.append(0, 5 * 2.0 ** np.arange(-10 - 2 * level, 1))
        counts = np.where(edges[1:] > 0.005, 2 ** (level + 1), 4)
        times = np.append(0, np.cumsum(np.repeat(np.diff(edges) / counts, counts)))
        flux = [(4 * u[-1] - u[-2]) / (4 * (x[1] - x[0])) for u in _crank_nicolson(problem, x, density, times)]
        return CubicSpline(times[1:], flux)(TIMES)

    return work


def shifted(problem, level):
    def work():
        x = np.linspace(-0.6, 0.6, 400 * 2**level + 1)
        times = problem.until * np.linspace(0, 1, len(x) // 4) ** 2
        for u in _crank_nicolson(problem, x, problem.start.pdf(x + problem.start.mean), times, shifted=True):  # noqa: B007
            pass
        return x[1:-1] + problem.end.mean, u

    return None if problem.steady else work


def findiff_operators(problem, level):
    """Order 8 with the matrix exponential where the operator is constant, and with RK4 where it is not."""
    from findiff import Diff

    def work():
        x, u = problem.nodes(level)
        order = 8 if problem.end else 4  # Above order 4 its one-sided stencils are unstable at a wall.
        first, second = (
            (Diff(0, x[1] - x[0], acc=order, periodic=bool(problem.end)) ** k).matrix(x.shape) for k in (1, 2)
        )
        if not problem.steady:
            steps = int(1.2 * problem.until * _speed(problem.until) / (x[1] - x[0]))
            step = problem.until / steps

            def slope(t, v):
                return problem.diffusion(t) / 2 * (second @ v) - _speed(t) * (first @ v)

            for t in step * np.arange(steps):
                a = slope(t, u)
                b = slope(t + step / 2, u + step / 2 * a)
                c = slope(t + step / 2, u + step / 2 * b)
                u = u + step / 6 * (a + 2 * b + 2 * c + slope(t + step, u + step * c))
            return x, u
        operator = second.toarray() / 2 - first.toarray() * problem.drift(x, 0)
        if problem.end:
            return x, expm(operator) @ u
        advance, u, outflow, flux = expm(0.05 * operator[1:-1, 1:-1]), u[1:-1], -first.toarray()[-1, 1:-1] / 2, []
        for _ in TIMES:
            u = advance @ u
            flux.append(outflow @ u)
        return np.array(flux)

    return work


def py_pde(problem, level):
    import pde

    cells = problem.cells * 2 ** (level + (3 if problem.steady else 1))  # Each level takes long to compile.
    grid = pde.CartesianGrid([problem.domain], cells)
    x, h, (drift, diffusion) = grid.axes_coords[0], np.ptp(problem.domain) / cells, problem.formulas
    carried = "u + x*d_dx(u)" if drift == "-x" else f"-({drift})*d_dx(u)"
    equation = pde.PDE({"u": f"{carried} + ({diffusion})/2*laplace(u)"}, bc={"value": 0})
    start = (np.abs(x) < 0.6 * h) / (2 * h) if problem.start is None else problem.start.pdf(x)
    step = min(h * h / problem.diffusion(problem.until), 2 * h / np.abs(problem.drift(x, problem.until)).max())
    span = problem.until if problem.end else 0.05
    step = span / np.ceil(span / step)
    stepper = pde.solvers.RungeKuttaSolver(equation, backend="numba").make_stepper(pde.ScalarField(grid, start), step)
    stepper(pde.ScalarField(grid, start), 0.0, step)  # Compiling is left out of the time.

    def work():
        state, flux = pde.ScalarField(grid, start.copy()), []
        for end in [problem.until] if problem.end else TIMES:
            stepper(state, end - span, end)
            flux.append(state.data[-1] / h)
        return (x, state.data) if problem.end else np.array(flux)

    return work


def pyddm_model(problem, level):
    import paranoid
    import pyddm

    paranoid.settings.Settings.set(enabled=False)
    logging.getLogger("pyddm").setLevel(logging.ERROR)
    x = problem.nodes(level)[0]
    middle, h = np.mean(problem.domain), x[1] - x[0]
    steps = 100 * 2**level if problem.end is None else len(x) // 2

    class Drift(pyddm.Drift):
        name, required_parameters = "drift", ()

        def get_drift(self, x, t, **_):
            return problem.drift(x + middle, t)

    class Noise(pyddm.Noise):
        name, required_parameters = "noise", ()

        def get_noise(self, t, **_):
            return np.sqrt(problem.diffusion(t))

    class Start(pyddm.InitialCondition):
        name, required_parameters = "start", ()

        def get_IC(self, x, dx, **_):
            masses = np.interp(x + middle, *problem.nodes(level))
            return masses / masses.sum()

    def work():
        bound = pyddm.BoundConstant(B=np.ptp(problem.domain) / 2)
        model = pyddm.Model(Drift(), Noise(), bound, Start(), dx=h, dt=problem.until / steps, T_dur=problem.until)
        # Its Crank-Nicolson solver keeps no final density, so that needs its compiled implicit one.
        solution = model.solve_numerical_cn() if problem.end is None else model.solve_numerical_c()
        if problem.end is None:
            return np.interp(TIMES, model.t_domain(), solution.pdf("correct"))
        return model.x_domain({}) + middle, solution.pdf_undec()

    return work


def monte_carlo(problem, level):
    """Exact draws and a histogram, which is the best that sampling can do."""

    def work():
        rng, count, bins = np.random.default_rng(0), 10**5 * 8**level, int(50 * 1.5**level)
        low, high = (0, 5.1) if problem.end is None else problem.end.mean + problem.end.std * np.array([-6, 10])
        draw = (
            (lambda n: rng.wald(1, 1, n))
            if problem.end is None
            else lambda n: rng.normal(problem.end.mean, problem.end.std, n)
        )
        bins *= 4 if problem.end is None else 1
        density = (
            sum(np.histogram(draw(10**5), bins, (low, high))[0] for _ in range(count // 10**5))
            / count
            / ((high - low) / bins)
        )
        x = low + (high - low) * (np.arange(bins) + 0.5) / bins
        return np.interp(TIMES, x, density) if problem.end is None else (x, density)

    return work


SOLVERS = {
    "fpsolve": ours,
    "scipy Crank-Nicolson": plain,
    "scipy, frame shifted by hand": shifted,
    "findiff": findiff_operators,
    "py-pde": py_pde,
    "PyDDM": pyddm_model,
    "Monte Carlo": monte_carlo,
}
