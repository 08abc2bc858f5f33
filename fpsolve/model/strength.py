"""The material's tensile properties, which an assessment diagram and a plastic zone need."""

import math
from dataclasses import dataclass

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.model.choices import Choice, Positive


@dataclass(frozen=True, kw_only=True)
class Strength(Choice):
    """Its fields are keys of [material], in the case's unit of stress. One that is not given is NaN."""

    yield_strength: Positive = math.nan
    tensile_strength: Positive = math.nan
    modulus: Positive = math.nan

    def require(self, needed_by: str, *keys: str) -> None:
        """Refuse a case that lacks one of some properties."""
        for key in keys:
            if np.isnan(getattr(self, key)).any():
                raise InputError(f"material.{key} is missing, which {needed_by} needs; add it")
