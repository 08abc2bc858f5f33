"""Rows of cracks with two tips, where each row has paths of its own.

They grow in the x of `model.families`. A length on the grid is the true length of the row's typical flaw, when that has
the same remaining life. The paths are those of the phase that leads the growth. In any other phase, cracks move along
the typical flaw's path at that phase's rate of ln a + ln c.
"""

from dataclasses import dataclass, field, fields

import numpy as np

from fpsolve.core.distributions import at_score, median
from fpsolve.core.quadrature import NEARLY, TINY, Array, floats, interpolated
from fpsolve.model.crack import WELL_BELOW
from fpsolve.model.drawn import Drawn, first_where
from fpsolve.model.families import WAYS, Families
from fpsolve.model.own_paths import OwnPaths
from fpsolve.model.shared_path import SharedPath
from fpsolve.population.description import Fineness
from fpsolve.risk.own_laws import RATE_WORK, PassageTable

SMALLEST_SCORE = -3.0
"""Of the flaws whose lives are worked out."""
PRECISION = 0.3
"""Of a step along a path, as a share of the tolerance. The step that is taken errs about a tenth as much."""
FINER = 4
"""Each refinement of the paths divides that by this."""
PATH_WORK, PATH_RATES = 300, 50
"""A flaw's path costs about as much as so many tails for each level that is summed, and takes so many rates."""
AT_ONCE = 400
"""Rows whose paths are followed together: enough to hide Python's overhead."""


@dataclass
class FamilyBook:
    """Every grid meets the same rows, so each row's family is kept."""

    path: SharedPath
    tolerance: float
    known: dict[tuple[int, bytes], tuple[Array, ...]] = field(default_factory=dict)

    def of(self, drawn: Drawn, fineness: int) -> tuple[Families, int]:
        """And how many of them were new."""
        keys = [(fineness, row.tobytes()) for row in np.hstack(list(drawn.values.values()))]
        new = np.array([*{key: row for row, key in enumerate(keys) if key not in self.known}.values()], dtype=int)
        smallest = np.log(min(float(at_score(flaw, SMALLEST_SCORE)) for flaw in drawn.crack.part.flaws.values()))
        precision = PRECISION * self.tolerance / FINER**fineness
        widest = np.max(drawn.geometry.width)
        ends = float(np.log(drawn.crack.shortest * WELL_BELOW)), float(np.log(widest))
        for rows in (new[first : first + AT_ONCE] for first in range(0, len(new), AT_ONCE)):
            found = Families.of(OwnPaths(drawn[rows], self.path), smallest, ends, precision)
            columns = [getattr(found, own.name) for own in fields(found)]
            self.known.update(zip((keys[row] for row in rows), zip(*columns, strict=True), strict=True))
        return Families(*map(np.array, zip(*(self.known[key] for key in keys), strict=True))), len(new)


class OwnShapes:
    """`leading` is the same parts in the phase that leads. `flaw` is a size."""

    def __init__(self, drawn: Drawn, leading: Drawn, book: FamilyBook, flaw: Array, fineness: Fineness) -> None:
        self._paths, self._tip = OwnPaths(drawn, book.path), book.path.tip
        leads, (leading, self._speed) = leading is drawn, leading.at_usual_speed()
        self._leading = None if leads else OwnPaths(leading, book.path)
        self._families, new = families, _ = book.of(leading, fineness.paths)
        self._typical = np.clip(np.log(median(drawn.crack.part.initial)), families.first, families.sizes[:, -1:])
        self._x = self._typical + (families.last - self._typical) * WAYS
        places = np.maximum.accumulate(self._shape(self._x)[self._tip], axis=1)
        self._places = places + NEARLY * np.arange(len(WAYS))

        with np.errstate(over="ignore", invalid="ignore"):
            moments = self._paths.tips.growths(*np.exp(self._shape(families.sizes)))[:, self._tip]
            self._noises = np.nan_to_num(drawn.by_law.omega(*moments))

        crack = drawn.crack
        low = np.full(families.last.shape, np.log(crack.shortest))
        cells = PassageTable.cells(np.log(median(crack.limit) / crack.shortest), fineness.level)
        self._table = PassageTable(
            self._per_cycle, low, families.last, crack.part.growth, cells, families.life_and_pace
        )
        self.limit, self.flaw = self._limit(), self._placed(flaw)
        self.resting = np.where(self._table.resting > 0, self._placed(self._table.resting + TINY), 0.0)
        self.work = PATH_WORK * new * families.sizes.shape[1] * drawn.cost
        self.work += self._table.rates_taken * (RATE_WORK if leads else PATH_WORK / PATH_RATES * drawn.cost)

    def place_of(self, size: float) -> Array:
        return self._placed(floats([[size]]))

    def flaw_at(self, lengths: Array) -> Array:
        return floats(np.exp(self._x_at(np.log(lengths))))

    def true_length(self, start: Array, place: Array) -> Array:
        shape = np.broadcast_shapes((len(self._x), *place.shape[1:]), start.shape)
        start, x = (self._x_at(np.broadcast_to(own, shape).reshape(len(self._x), -1)) for own in (start, place))
        return floats(self._families.shape(start, x)[self._tip].reshape(shape))

    def passage(self, lengths: Array) -> Array:
        return self._table.passage(self._x_at(np.log(lengths)))

    def noise(self, lengths: Array) -> Array:
        return self._table.noise(self._x_at(np.log(lengths)))

    def fracture_rate(self, lengths: Array) -> Array:
        drawn = self._paths.drawn
        if not drawn.crack.part.fracture.overloaded:
            return np.zeros((len(drawn), lengths.shape[1]))
        return drawn.fracture_rate(self._paths.intensity(*self._shape(self._x_at(np.log(lengths)))))

    def _shape(self, x: Array) -> Array:
        return self._families.shape(self._typical, x)

    def _x_at(self, places: Array) -> Array:
        return floats(places + interpolated(places, self._places, self._x - self._places))

    def _placed(self, sizes: Array) -> Array:
        return floats(sizes * np.exp(interpolated(np.log(sizes), self._x, self._places - self._x)))

    def _limit(self) -> Array:
        """Where the paths end, unless a phase that does not lead breaks the part sooner."""
        end = self._places[:, -1:]
        if self._leading is None or (self._paths.drawn.critical >= self._leading.drawn.critical).all():
            return floats(np.exp(end))

        def failed(places: Array) -> Array:
            return np.asarray(self._paths.past_failure(*self._shape(self._x_at(places))) >= 0)

        return floats(np.exp(first_where(failed, self._places[:, :1] + np.log(WELL_BELOW), end)))

    def _per_cycle(self, sizes: Array) -> tuple[Array, Array]:
        """g and ω of e^x."""
        families, x, plain = self._families, np.log(sizes), self._paths.drawn.by_law
        rates, failing = 1 / families.life_and_pace(x)[1], x >= families.resting
        if self._leading is None:
            rates = rates * failing * self._speed
        else:
            # Flaws that do not grow in the leading phase keep their shape in any other.
            leading, own = (paths.rates(*self._shape(x)).sum(axis=0) for paths in (self._leading, self._paths))
            rates = own * np.divide(rates, leading, out=np.full(x.shape, 1 / 2), where=failing & (leading > 0))
        return sizes * rates * plain.rate_unit, interpolated(x, families.sizes, self._noises)
