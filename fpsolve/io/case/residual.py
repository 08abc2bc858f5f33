"""From [residual] to the stress that the unloaded part has, refusing a part on which it could not act rightly."""

from collections.abc import Iterator

import numpy as np

from fpsolve.core import limits
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.known import COVERED
from fpsolve.io.case import schema
from fpsolve.io.case.chosen import geometry_of, law_of
from fpsolve.io.case.growth import ratio_in_law
from fpsolve.io.case.inputs import Inputs
from fpsolve.model.geometries.base import SAME_LENGTH, Geometry
from fpsolve.model.geometries.two_tips import TwoTips
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.model.part import Part
from fpsolve.model.profile import StressProfile
from fpsolve.model.residual import ResidualStress

WITH_PROFILES = '"centre-crack", "edge-crack", "surface-crack", "hole-through-crack" or a pipe'


def build_residual(keys: schema.CaseKeys, geometry: Geometry, inputs: Inputs) -> ResidualStress | None:
    if keys.residual is None:
        return None
    stress, depth, scale = keys.residual.stress, keys.residual.depth, keys.residual.scale
    if isinstance(stress, list):
        residual = ResidualStress(scale=scale, profile=_profile(*_listed(depth, stress)))
    elif depth is not None:
        raise InputError("residual.depth goes with a list for residual.stress; list the stresses, or remove it")
    elif isinstance(stress, schema.TableFile):
        residual = ResidualStress(scale=scale, profile=_profile(*inputs.stress_profile(stress)))
    else:
        residual = ResidualStress(stress=stress, scale=scale)
    _require_weight_function(residual.profile, geometry, geometry_of(keys.geometry.factor)[1])
    return residual


def _listed(depth: list[float] | None, stress: list[float]) -> tuple[Array, Array]:
    if depth is None:
        raise InputError("residual.depth is missing, which a list for residual.stress needs; add it")
    if len(depth) != len(stress):
        raise InputError(
            f"residual.depth has {len(depth)} values and residual.stress has {len(stress)}; give a stress at each depth"
        )
    if len(depth) < 2:
        raise InputError("residual.stress needs two rows or more; for a uniform stress give a number, and no depth")
    for row in np.flatnonzero(np.diff(depth) <= 0) + 1:
        raise InputError(
            f"residual.depth[{row + 1}] = {depth[row]:g} does not rise from the one before; "
            "put them in order, and give a step a small width"
        )
    return floats(depth), floats(stress)


def _profile(depths: Array, stresses: Array) -> StressProfile:
    if depths[0] != 0:
        raise InputError(
            f"residual.stress starts at depth {depths[0]:g}, but K depends on the stress along the whole crack; "
            "start it at 0, which is the surface, the edge of the hole or the middle of a centre crack"
        )
    if len(depths) > limits.PROFILE_ROWS:
        raise InputError(f"residual.stress has {len(depths):,} rows, and {limits.PROFILE_ROWS:,} is the most; thin it")
    for row in np.flatnonzero(np.diff(depths) < SAME_LENGTH * depths[-1]):
        raise InputError(f"residual.stress has two rows at depth {depths[row]:g}, but for rounding; move them apart")
    return StressProfile(depths, stresses)


def _require_weight_function(profile: StressProfile, geometry: Geometry, chosen: str) -> None:
    if geometry.takes_residual == "none":
        raise InputError(
            f"[residual] cannot go with {chosen}, which has no weight function to give its K; use {WITH_PROFILES}"
        )
    if geometry.takes_residual == "uniform" and not profile.uniform:
        raise InputError(
            f"a profile of residual.stress cannot go with {chosen}, which has no weight function to give its K; "
            f"give a uniform stress, or use {WITH_PROFILES}"
        )


def require_residual_acts(part: Part) -> None:
    """Refuse a residual stress that the part's growth cannot take, or that does not reach through its wall."""
    if part.residual is None:
        return
    if any(phase.mechanics.band for phase in part.phases):
        raise InputError(
            "[residual] shifts each cycle, and loading.narrow_band has none; give loading.psd with loading.mean"
        )
    if not isinstance(part.mechanics, GrowthByLaw) and not part.fracture.can_break:
        raise InputError('[residual] cannot change the growth of law = "curve"; use a law of rates, or remove it')
    if isinstance(part.geometry, TwoTips) and not part.by_depth:
        random = part.scatter.inputs.get("geometry.thickness")
        wall = float(random.at(COVERED)) if random else part.geometry.thickness
        if (end := part.residual.profile.end) < wall * (1 - SAME_LENGTH):
            raise InputError(
                f'crack.measure = "surface" follows the crack through the wall, to {wall:g}, but residual.stress ends '
                f"at {end:g}; extend the profile, or measure the depth"
            )


def residual_without_effect(part: Part, keys: schema.CaseKeys) -> Iterator[str]:
    """Yield a caution if growth does not feel the residual stress."""
    loading = keys.loading
    by_loading = len(loading.closure) > 1 or loading.driver == "peak" or loading.compression == "ignore"
    if part.residual is None or by_loading:
        return
    chosen = law_of(getattr(keys.material, "law", None))[1]
    if not isinstance(part.mechanics, GrowthByLaw):
        yield f"with {chosen}, the residual stress acts on fracture alone; the curve must include its effect on growth"
        return
    if ratio_in_law(keys, part.mechanics.law):
        return
    acts = "acts on fracture, but changes" if part.fracture.can_break else "changes"
    yield (
        f"{chosen} ignores the stress ratio R, so the residual stress {acts} growth only where it holds the crack "
        'shut; use a law with R, such as "walker", or loading.closure, unless the constants already allow for it'
    )
