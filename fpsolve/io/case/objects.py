"""What a case in Python may hold and a case file may not: arrays, distributions and functions."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fpsolve.core.distributions import Renamed, Tabulated, as_distribution, is_distribution

DESCRIBED = "Python object "
"""In an archive's case, this starts the text that stands for one."""


def plain(value: Any, key: str = "", describe: bool = False) -> Any:
    """Return a deep copy in TOML's name types. Distributions become their keys, where a case has keys for them.

    Other objects stay as they are, or with `describe` give way to their names.
    """
    if isinstance(value, Mapping):
        return {name: plain(item, _within(key, name), describe) for name, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [plain(item, key, describe) for item in value]
    if is_distribution(value):
        distribution = as_distribution(value, key)
        return _keys_of(distribution) or (
            {"distribution": DESCRIBED + _name(distribution)} if describe else distribution
        )
    if callable(value):
        return {"function": DESCRIBED + _name(value)} if describe else value
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def objects_in(value: Any, key: str = "") -> Iterator[str]:
    """Yield the dotted keys of the objects that no case file can hold."""
    return lost_objects(plain(value, key, describe=True), key)


def lost_objects(value: Any, key: str = "") -> Iterator[str]:
    """Yield the dotted keys of the objects of which only a name is left."""
    if isinstance(value, dict) and str(value.get("distribution", value.get("function"))).startswith(DESCRIBED):
        yield key
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from lost_objects(item, _within(key, name))
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from lost_objects(item, f"{key}[{number}]") if isinstance(item, dict) else ()


def _within(key: str, name: object) -> str:
    return f"{key}.{name}" if key else str(name)


def _name(value: Any) -> str:
    if isinstance(value, Renamed):
        return str(value.variable)
    if family := getattr(getattr(value, "dist", None), "name", None):
        parameters = [*map(str, value.args), *(f"{name}={number}" for name, number in value.kwds.items())]
        return f"{family}({', '.join(parameters)})"
    return str(getattr(value, "__name__", type(value).__name__))


def _keys_of(distribution: Any) -> dict[str, Any] | None:
    if isinstance(distribution, Tabulated) and np.array_equal(distribution.left[1:], distribution.right[:-1]):
        density = np.append(distribution.left, distribution.right[-1])
        return {"distribution": "table", "values": distribution.values.tolist(), "density": density.tolist()}
    return (
        _keys_of_variable(distribution.variable) if isinstance(distribution, Renamed) else _keys_of_frozen(distribution)
    )


def _keys_of_variable(variable: Any) -> dict[str, Any] | None:
    kind = type(variable).__name__ if type(variable).__module__.startswith("scipy.") else None
    if kind in ("Normal", "StandardNormal"):
        return {"distribution": "normal", "mean": float(variable.mu), "std": float(variable.sigma)}
    if kind == "Uniform":
        return {"distribution": "uniform", "lower": float(variable.a), "upper": float(variable.b)}
    return None


def _keys_of_frozen(distribution: Any) -> dict[str, Any] | None:
    name = getattr(getattr(distribution, "dist", None), "name", None)
    if name not in ("norm", "lognorm", "weibull_min", "gumbel_r", "uniform", "expon", "fisk"):
        return None
    shapes = (distribution.dist.shapes or "").split()
    parameters = {
        "loc": 0.0,
        "scale": 1.0,
        **dict(zip([*shapes, "loc", "scale"], distribution.args, strict=False)),
        **distribution.kwds,
    }
    location, scale, *shape = (float(parameters[key]) for key in ("loc", "scale", *shapes))
    if location and (shape or name == "expon"):
        return None
    families: dict[str, dict[str, Any]] = {
        "norm": {"distribution": "normal", "mean": location, "std": scale},
        "lognorm": {"distribution": "lognormal", "median": scale, "sigma": sum(shape)},
        "weibull_min": {"distribution": "weibull", "shape": sum(shape), "scale": scale},
        "gumbel_r": {"distribution": "gumbel", "location": location, "scale": scale},
        "expon": {"distribution": "exponential", "mean": scale},
        "fisk": {"distribution": "loglogistic", "median": scale, "shape": sum(shape)},
        "uniform": {"distribution": "uniform", "lower": location, "upper": location + scale},
    }
    return families[name]
