"""The kinds of boundary. Each says what it does to the operator at its own node, at either end of the domain."""

from dataclasses import dataclass
from typing import ClassVar

from fpsolve.core.quadrature import Array


@dataclass(frozen=True)
class Boundary:
    """A boundary that nothing crosses. The operator conserves mass, so that is what it gives when left alone."""

    name: ClassVar[str]
    """Its name in an archive, and for a wall its `kind`."""

    def impose(self, block: Array, node: int) -> None:
        """Change the end panel's part of the operator, shaped (..., to node, from node). `node` is 0 or −1."""


class Reflecting(Boundary):
    """A wall that turns every path back, or a point that no path can pass."""

    name = "reflecting"


class Open(Boundary):
    """An end so far out that no mass of any account reaches it. The error control checks that."""

    name = "open"


class Periodic(Boundary):
    """An end that is the same point as the other end."""

    name = "periodic"


class Absorbing(Boundary):
    """A wall at which the density is zero. Its node sends nothing on, and so collects the outflow."""

    name = "absorbing"

    def impose(self, block: Array, node: int) -> None:
        block[..., :, node] = 0.0


class Driven(Boundary):
    """An end at which the density is prescribed, so that its node receives nothing from the others."""

    name = "driven"

    def impose(self, block: Array, node: int) -> None:
        block[..., node, :] = 0.0


REFLECTING, OPEN, PERIODIC, ABSORBING, DRIVEN = Reflecting(), Open(), Periodic(), Absorbing(), Driven()
BY_NAME = {boundary.name: boundary for boundary in (REFLECTING, OPEN, PERIODIC, ABSORBING, DRIVEN)}

Ends = tuple[Boundary, Boundary]
"""The boundaries at the lower end and at the upper end."""

END_NODES = (0, -1)
"""The index of the node at each of them."""
