"""What a solve leaves, and an archive stores."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fpsolve.pde.boundaries import DRIVEN
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.field import Field
from fpsolve.pde.frame import Frame, level_frame


@dataclass(frozen=True)
class Solution:
    """A solved density. It is `free` less `returned`, between any absorbing walls.

    Attributes
    ----------
    coordinate : Coordinate
        The map from x to z.
    free : Field
        The solution on its grid.
    returned : Field, optional
        The correction for an absorbing wall that the grid of `free` does not end at.
    absorbing_limit : float, optional
        The absorbing limit at time 0, in x.
    diagnostics : dict
        How it was solved, under the names that a report gives.
    moving_limit : Frame, optional
        A frame whose centre is at the absorbing limit, if that moves.
    any_level : bool
        Whether the absorbing limit stands for a wall, so that the history answers for levels below it too.
    """

    coordinate: Coordinate
    free: Field
    returned: Field | None
    absorbing_limit: float | None
    diagnostics: dict[str, Any]
    moving_limit: Frame | None = None
    any_level: bool = False

    @cached_property
    def limit(self) -> Frame | None:
        """A frame whose centre is at the absorbing limit."""
        if self.absorbing_limit is None or self.moving_limit is not None:
            return self.moving_limit
        return level_frame(self.absorbing_limit, self.coordinate, self.free.frame.clock)

    @property
    def lower_barrier(self) -> Frame | None:
        """A frame whose centre is at the lower wall, if that is what `returned` corrects for."""
        if self.returned is None or self.returned.grid.ends[0] != DRIVEN:
            return None
        return self.returned.frame
