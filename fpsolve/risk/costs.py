"""The expected cost of one part's service, as a present value.

With the discount factor d(t) = (1 + r)^−(t − t₀), where t₀ is the start of the plan, it is

    c_I Σ p_i S(t_i) d(t_i)  +  c_R Σ F_i d(t_i)  +  c_F ∫ d(t) dQ(t).

S is the share of the parts in service, p_i the chance that an inspection is carried out, and F_i the share in which it
finds a crack. A part that has failed or been retired costs nothing more.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpsolve.core.passage.base import PassageTime
from fpsolve.core.passage.curve import JUST_AFTER
from fpsolve.core.quadrature import Array, floats, subdivide
from fpsolve.model.part import Part

SUBDIVISIONS = 32
"""Failures are discounted at the middles of so many parts of each gap. Even if the discount factor falls by 10% across
a gap, and f changes tenfold, the sum is then right to 2e-5."""


class Cost(NamedTuple):
    """The three parts of an expected cost, and the numerical error of their sum."""

    inspection: float
    repair: float
    failure: float
    error: float

    @property
    def total(self) -> float:
        return self.inspection + self.repair + self.failure


@dataclass(frozen=True)
class Prices:
    """What one inspection, one crack that is found and one failure cost, and the discount rate per unit of time."""

    inspection: float
    repair: float
    failure: float
    discount: float = 0.0

    def expected(self, part: Part, passage: PassageTime, found: Array, since: float) -> Cost:
        """Return the expected cost from one time to the end of a solution.

        Parameters
        ----------
        part : Part
            The part with its inspections. Those of every programme are paid for.
        passage : PassageTime
            Its time to failure.
        found : (visit,) array
            The share of all parts in which each visit finds a crack.
        since : float
            The present. Nothing up to it is paid for.
        """

        def present_value(times: Array) -> Array:
            return floats(np.exp(-np.log1p(self.discount) * np.maximum(times - since, 0.0)))

        visits = part.inspection.visits(passage.until) if part.inspection else []
        times = floats([visit.time for visit in visits])
        values = present_value(times) * (times > since * (1 + JUST_AFTER))
        carried_out = floats([sum(programme.probability for programme in visit.programmes) for visit in visits])
        per_part = self.inspection * carried_out * values
        at_visits = passage.at(times)
        repair = self.repair * found @ values

        edges = subdivide(passage.landmarks(), SUBDIVISIONS)
        at_edges = passage.at(edges)
        # By parts, the integral is a sum of Q with positive weights, which then serve for its errors too.
        weights = -np.diff(present_value((edges[:-1] + edges[1:]) / 2), prepend=1.0, append=0.0)
        failure = self.failure * weights @ at_edges.failed

        error = per_part @ at_visits.in_service_error + self.failure * weights @ at_edges.error
        error += passage.tolerance * repair  # The tolerance binds on the shares that are found.
        return Cost(float(per_part @ at_visits.in_service), float(repair), float(failure), float(error))
