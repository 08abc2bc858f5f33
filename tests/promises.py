"""All that a program or a stored file can rely on, as lines of text.

`python -m tests.promises` adds what is new to tests/data/promises.txt. No line is ever taken out of that file.
"""

import dataclasses
import inspect
import json
import tempfile
import typing
from contextlib import chdir
from itertools import islice
from pathlib import Path
from unittest import mock

import click
import h5py
from click.testing import CliRunner
from pydantic import BaseModel

import fpsolve
from fpsolve.cli import command
from fpsolve.io.case.schema import CaseKeys
from fpsolve.verification import checks
from tests.support import DATA

PROMISES = DATA / "promises.txt"
LOOSE = "--set model.tolerance=1e-2"
RUNS = (
    "run strip.toml",
    "run paper.toml",
    "run initiation.toml",
    "run flaws.toml",
    "run passage.toml",
    "report strip.h5",
    "spectrum strip.toml",
    "growth weld.toml",
    "interval strip.toml --reliability 0.99",
    "safe-crack strip.toml --interval 20000 --reliability 0.99",
    f"plan flaws.toml --until 200 --single-flight 1e-7 {LOOSE}",
    "fit coupons.toml coupons.csv -o fitted.toml",
    f"remaining fitted.toml part.csv {LOOSE}",
    "fit-initiation initiation.toml starts.csv",
    "fit-equation wear.toml worn.csv",
    "fit-pod strip.toml trials.csv",
    "fit-flaws strip.toml teardown.csv",
    "sweep strip.toml --vary crack.initial=9,10 --workers 1 -o swept",
    "verify",
    f"interval hole.toml --risk 1e-4 --set service.clear_until=5000 {LOOSE}",
    f"run hole.toml --set service.reading=[{{time=5000,length=1,error=0.3}}] {LOOSE}",
)
UNDOCUMENTED = ("run/", "solution/", "case/tables/")
"""Paths in an archive that only fpsolve reads. The stored archives of each format hold it to those."""


def arguments(name, function):
    """Each with its place if it can be given by place, and its default."""
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if not parameter.name.startswith("_"):
            by_place = f" at {place}" * (parameter.kind is parameter.POSITIONAL_OR_KEYWORD)
            yield f"{name}({parameter.name}{by_place})"
            if parameter.default is not parameter.empty:
                yield f"{name}({parameter.name} = {parameter.default!r})"


def python_names():
    for name in fpsolve.__all__:
        thing = getattr(fpsolve, name)
        yield name
        if inspect.isfunction(thing) or name in ("ClosedForm", "FokkerPlanck", "Wall"):
            yield from arguments(name, thing)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-1])
        elif inspect.isclass(thing):
            fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            for member in {*dir(thing), *fields, *getattr(thing, "__annotations__", ())}:
                # What a float has is Python's promise, and differs between its versions.
                if not member.startswith("_") and not (issubclass(thing, float) and hasattr(float, member)):
                    value = getattr(thing, member, None)
                    yield from arguments(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]


def required():
    """What a caller must give. Nothing may be added to this."""
    for name in fpsolve.__all__:
        if inspect.isfunction(thing := getattr(fpsolve, name)):
            parameters = inspect.signature(thing).parameters.values()
            yield f"python {name} needs only", {p.name for p in parameters if p.default is p.empty}
    for name, own in command.commands.items():
        yield f"command {name} needs only", {parameter.name for parameter in own.params if parameter.required}


def commands():
    for name, own in command.commands.items():
        yield name
        for place, parameter in enumerate(p for p in own.params if isinstance(p, click.Argument)):
            yield f"{name} argument {place}: {parameter.name}"
        for parameter in (p for p in own.params if isinstance(p, click.Option)):
            yield from (f"{name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))


def case_keys(annotation=CaseKeys, path=""):
    """Each dotted key, and each word that it takes."""
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for key, field in ((field.alias or key, field) for key, field in annotation.model_fields.items()):
            yield f"{path}{key}"
            yield from case_keys(field.annotation, f"{path}{key}.")
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"{path[:-1]} = {word}" for word in typing.get_args(annotation))
    else:
        for member in typing.get_args(annotation):
            yield from case_keys(member, path)


def fields(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.isdigit():
                yield f"{path}.{key}"
                yield from fields(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from fields(item, path + "[]")


def outputs():
    """The JSON fields of each command, and the paths in the archives that they write."""
    one_check = mock.patch.object(checks, "checks", return_value=islice(checks.checks(), 1))  # All have its fields.
    with tempfile.TemporaryDirectory() as folder, chdir(folder), one_check:
        for example in ("strip", "paper", "initiation", "flaws", "passage", "coupons", "weld", "hole"):
            CliRunner().invoke(command, ["example", example])
        Path("starts.csv").write_text("cycles,initiated\n1e5,1\n2e5,1\n3e5,0\n")
        Path("wear.toml").write_text(
            'equation = {drift = "v", diffusion = 1, initial = 0, limit = 9, parameters.v = 1}'
        )
        Path("worn.csv").write_text("time,exit\n" + "".join(f"{time},upper\n" for time in range(5, 15)))
        Path("trials.csv").write_text("length,hit\n1,0\n2,1\n3,0\n4,1\n")
        Path("teardown.csv").write_text("cycles,length\n" + "".join(f"0,{length}\n" for length in range(2, 12)))
        for line in RUNS:
            done = CliRunner().invoke(command, [*line.split(), "--json"], catch_exceptions=False)
            yield from fields(json.loads(done.stdout), "json " + " ".join(line.split()[:2]) + " ")
        for name in ("strip", "initiation", "flaws", "passage"):
            with h5py.File(f"{name}.h5") as file:
                paths = []
                file.visit(paths.append)
                yield from (f"archive {name} attribute {key}" for key in file.attrs)
                for path in (path for path in paths if not path.startswith(UNDOCUMENTED)):
                    yield f"archive {name} {path}"
                    yield from (f"archive {name} {path} has {key}" for key in file[path].attrs if key.islower())


def surface():
    kinds = {"python ": python_names(), "command ": commands(), "key ": case_keys(), "": outputs()}
    needs = {f"{name}: {' '.join(sorted(names))}" for name, names in required()}
    return needs | {kind + line for kind, lines in kinds.items() for line in lines}


def promised():
    return set(PROMISES.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    PROMISES.touch()
    new = sorted(surface() - promised())
    with PROMISES.open("a", encoding="utf-8") as file:
        file.writelines(line + "\n" for line in new)
