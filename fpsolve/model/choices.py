"""Things that a case chooses by name: growth laws, geometries and failure criteria.

Each is a frozen dataclass in a module of its own. Its fields are its keys in a case file. A field with no default is
required, and a number's annotation holds its range. The tables of choices, and the case schema, are built from them.
"""

from abc import ABC
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cache
from importlib import import_module
from inspect import isabstract
from pkgutil import iter_modules
from typing import Annotated, Any, ClassVar, TypeVar, get_args, get_origin, get_type_hints

from fpsolve.core.quadrature import LARGEST


@dataclass(frozen=True)
class Range:
    """The numbers from `least` to `most`. If `above`, `least` itself is not among them."""

    least: float = -LARGEST
    most: float = LARGEST
    above: bool = False

    def __contains__(self, value: float) -> bool:
        return self.least <= value <= self.most and not (self.above and value == self.least)

    def __str__(self) -> str:
        lower = f"greater than {self.least:g}" if self.above else f"at least {self.least:g}"
        return f"{lower} and at most {self.most:g}"


Positive = Annotated[float, Range(0, above=True)]
NotNegative = Annotated[float, Range(0)]
Share = Annotated[float, Range(0, 1)]


NOT_A_KEY = {"key": False}
"""This marks a field that the case gives in some other way."""


class FromTable:
    """The base of what is read from a table. A key of such a type names a file."""


@dataclass(frozen=True)
class Key:
    """A key of a choice in a case file."""

    kind: Any
    """`float`, `tuple[float, ...]`, a `Literal` of some values, or a kind of `FromTable`."""
    range: Range
    required: bool


@dataclass(frozen=True, kw_only=True)
class Choice(ABC):
    """A law, a geometry or a criterion."""

    name: ClassVar[str]
    """The name by which a case chooses it."""
    source: ClassVar[str]
    """The publication that its formula comes from."""
    millimetre: float = field(default=1.0, metadata=NOT_A_KEY)
    """One millimetre in the case's unit of length, for a formula that has a length in it."""


Chosen = TypeVar("Chosen", bound=Choice)


@cache
def keys_of(choice: type[Choice]) -> dict[str, Key]:
    """Return the keys that a choice takes in a case file, by name."""
    annotations = get_type_hints(choice, include_extras=True)
    keys = {}
    for member in fields(choice):
        if member.metadata == NOT_A_KEY:
            continue
        annotation = annotations[member.name]
        kind, allowed = get_args(annotation) if get_origin(annotation) is Annotated else (annotation, Range())
        keys[member.name] = Key(kind, allowed, required=member.default is MISSING)
    return keys


def with_values(choice: Chosen, table: str, values: Mapping[str, Any]) -> Chosen:
    """Return a copy of a choice with some fields set, from those dotted keys of `values` that it has in its `table`.

    The key `name[2]` stands for the second item of a list.
    """
    changes: dict[str, Any] = {}
    for key, value in values.items():
        table_of_key, _, name = key.rpartition(".")
        name, _, number = name.removesuffix("]").partition("[")
        if table_of_key != table or not hasattr(choice, name):
            continue
        if number:
            listed = changes.get(name, getattr(choice, name))
            value = (*listed[: int(number) - 1], value, *listed[int(number) :])
        changes[name] = value
    return replace(choice, **changes) if changes else choice


def choices_in_package(base: type, package: str, path: Sequence[str]) -> dict[str, Any]:
    """Return, by name, every subclass of `base` with a name of its own that a module of a package defines."""
    table: dict[str, Any] = {}
    for listed in iter_modules(path):
        module = import_module(f"{package}.{listed.name}")
        for choice in vars(module).values():
            if not (isinstance(choice, type) and base in choice.__mro__ and "name" in vars(choice)):
                continue
            name = vars(choice)["name"]
            if table.setdefault(name, choice) is not choice:
                raise TypeError(f"{choice} and {table[name]} are both named {name!r}")
            if isabstract(choice) or "source" not in vars(choice):
                raise TypeError(f"{choice} needs its own formula and its own `source`")
    return table
