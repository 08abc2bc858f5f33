"""Reference stresses of a plate, per unit of membrane stress: the part collapses when σ_ref reaches the flow stress.

`lost` is the share α of the section that is cracked, and `bending` is the outer-fibre stress P_b over the membrane
stress P_m. Both formulas are the limit loads of a rigid-plastic ligament (Willoughby and Davey, 1989).
"""

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.quadrature import NEARLY, Array, floats


def remaining(lost: ArrayLike) -> Array:
    """Return 1 − α, kept above zero, as a criterion is asked about cracks up to the edge and a little past it."""
    return floats(np.maximum(1 - floats(lost), NEARLY))


def net_section(lost: ArrayLike, bending: float = 0.0) -> Array:
    """Return σ_ref of a section that has lost some of its width."""
    return floats((bending + np.sqrt(bending**2 + 9)) / (3 * remaining(lost)))


def restrained_ligament(lost: ArrayLike, bending: float) -> Array:
    """Return σ_ref of a section that has lost some of its thickness, and whose ends cannot rotate."""
    left = remaining(lost)
    return floats((bending + np.sqrt(bending**2 + 9 * left**2)) / (3 * left**2))


def lost_to_surface_crack(a: Array, c: Array, thickness: float, half_width: float) -> Array:
    """Return α of a surface crack. The section that yields reaches one thickness past each tip, or to the edge."""
    return floats(a / thickness * c / np.minimum(c + thickness, half_width))
