"""The keys of a case, with the type and range of each."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag, ValidationError, create_model

from fpsolve.core import limits
from fpsolve.core.distributions import is_distribution
from fpsolve.core.errors import InputError
from fpsolve.model.choices import Choice, FromTable, Range, keys_of
from fpsolve.model.criteria import CRITERIA
from fpsolve.model.geometries import GEOMETRIES
from fpsolve.model.laws import LAWS
from fpsolve.model.loading.interaction import INTERACTIONS
from fpsolve.model.strength import Strength

Positive = Annotated[float, Field(gt=0, le=1e100)]
NotNegative = Annotated[float, Field(ge=0, le=1e100)]
Listed = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True, defer_build=True)


ColumnKey = str | Annotated[int, Field(ge=1)] | None


class TableFile(Section):
    file: str
    sheet: str | None = None
    column: ColumnKey = None
    units: dict[str, str] = {}
    ignore: Annotated[list[str], Listed] = []
    where: dict[str, str | int] = {}


File = Annotated[TableFile, BeforeValidator(lambda value: {"file": value} if isinstance(value, str) else value)]


class WeightedFile(TableFile):
    weight: NotNegative


class NormalKeys(Section):
    distribution: Literal["normal"]
    mean: float
    std: Positive


class LognormalKeys(Section):
    distribution: Literal["lognormal"]
    median: Positive | None = None
    sigma: Annotated[float, Field(gt=0, le=5)] | None = None
    mean: Positive | None = None
    cov: Annotated[float, Field(gt=0, le=1e5)] | None = None


class ExponentialKeys(Section):
    distribution: Literal["exponential"]
    mean: Positive


class LoglogisticKeys(Section):
    distribution: Literal["loglogistic"]
    median: Positive
    shape: Annotated[float, Field(ge=0.1, le=1e4)]


class WeibullKeys(Section):
    distribution: Literal["weibull"]
    shape: Annotated[float, Field(ge=0.1, le=1e4)]
    scale: Positive


class GumbelKeys(Section):
    distribution: Literal["gumbel"]
    location: float
    scale: Positive


class UniformKeys(Section):
    distribution: Literal["uniform"]
    lower: float
    upper: float


class TabulatedKeys(Section):
    distribution: Literal["table"]
    file: File | None = None
    values: list[float] | None = None
    density: list[float] | None = None
    cdf: list[float] | None = None
    tail: Literal["rescale", "exponential"] | None = None


FAMILIES = {
    get_args(keys.model_fields["distribution"].annotation)[0]: keys
    for keys in (
        NormalKeys,
        LognormalKeys,
        WeibullKeys,
        GumbelKeys,
        UniformKeys,
        ExponentialKeys,
        LoglogisticKeys,
        TabulatedKeys,
    )
}


def _form(value: object) -> str:
    """Return the member of a union that a value is meant for. The angle brackets keep its name out of messages."""
    if isinstance(value, dict):
        return f"<{value.get('distribution', 'keys')}>"
    if is_distribution(value):
        return "<object>"
    if callable(value):
        return "<function>"
    if isinstance(value, list) and any(isinstance(item, dict) and "file" in item for item in value):
        return "<files>"
    return "<text>" if isinstance(value, str) else "<list>" if isinstance(value, list) else "<number>"


def _one_of(expected: str, **members: Any) -> Any:
    """Return the type of a key that takes several forms. `expected` lists them for the message."""
    union: Any = None
    for form, member in members.items():
        tagged: Any = Annotated[member, Tag(f"<{form}>")]
        union = tagged if union is None else union | tagged
    return Annotated[
        union, Discriminator(_form, custom_error_type="form", custom_error_message=f"it must be {expected}")
    ]


def _names(table: Mapping[str, Any]) -> Any:
    literal: Any = Literal
    return literal[tuple(table)]


def _keys_of_all(name: str, choices: Iterable[type[Choice]], **shared: Any) -> type[Section]:
    """Return a table with the keys of every choice. The builder checks which the chosen one takes, and their ranges."""
    numbers = Annotated[list[NumberKey], Field(min_length=1, max_length=limits.COEFFICIENTS)]
    kinds = {key: spec.kind for choice in choices for key, spec in keys_of(choice).items()}

    def in_a_case(kind: Any) -> Any:
        if float in (members := get_args(kind)) and ... not in members:
            words = " or ".join(map(repr, get_args(members[-1])))
            return _one_of(f"a number, {words} or {_RANDOM}", number=float, text=members[-1], **_RANDOM_FORMS)
        if FromTable in getattr(kind, "__mro__", ()):
            return File
        return {tuple[float, ...]: numbers, float: NumberKey}.get(kind, kind)

    types: dict[str, Any] = {key: (in_a_case(kind), None) for key, kind in kinds.items()}
    return create_model(name, __base__=Section, **(types | shared))


_RANDOM = f'{{ distribution = "…", … }}, one of {", ".join(FAMILIES)}'
_RANDOM_FORMS = {**FAMILIES, "object": Any}


class Level(Section):
    max: float
    min: float
    count: NotNegative
    retardation: NotNegative = 1.0


class SeriesKeys(Section):
    file: File | None = None
    t: list[float] | None = None
    values: list[float] | None = None


UncertainKey: Any = _one_of(f"a number or {_RANDOM}", number=Positive, **_RANDOM_FORMS)
RandomKey: Any = _one_of(_RANDOM, **_RANDOM_FORMS)
NumberKey: Any = _one_of(f"a number or {_RANDOM}", number=float, **_RANDOM_FORMS)
CracksKey: Any = _one_of(
    f"a number, a list of numbers, or {_RANDOM}",
    number=Positive,
    list=Annotated[list[Positive], Field(min_length=1, max_length=limits.CRACKS)],
    **_RANDOM_FORMS,
)
PodKey: Any = _one_of(
    f"a probability, a file or {_RANDOM}",
    number=Annotated[float, Field(ge=0, le=1)],
    text=File,
    keys=File,
    function=Any,
    **_RANDOM_FORMS,
)
FactorKey: Any = _one_of(
    f"a number, a name or {_RANDOM}", number=Positive, text=_names(GEOMETRIES), function=Any, **_RANDOM_FORMS
)
LawKey: Any = _one_of(f"one of {', '.join(LAWS)}", text=_names(LAWS), function=Any)
CriterionKey: Any = _one_of(f"one of {', '.join(CRITERIA)}", text=_names(CRITERIA), function=Any)
ASPECTS = Range(0.01, 100)
AspectKey: Any = _one_of(
    f"a number or {_RANDOM}", number=Annotated[float, Field(ge=ASPECTS.least, le=ASPECTS.most)], **_RANDOM_FORMS
)
NoiseKey: Any = _one_of(
    "a number or a name",
    number=Annotated[float, Field(ge=0, le=1e9)],
    text=Literal["poisson", "fixed-count", "equivalent-cycle"],
)
_MIX = Annotated[list[WeightedFile], Field(min_length=1)]
MixKey: Any = _one_of("a file or a list of { file, weight }", text=File, keys=File, list=_MIX, files=_MIX)
SpectrumKey: Any = _one_of(
    "a file, a list of levels or a list of { file, weight }",
    text=File,
    keys=File,
    list=Annotated[list[Level], Field(min_length=1)],
    files=_MIX,
)
LevelKey: Any = _one_of("a number or a formula in t", number=float, text=str)
ConstantKey: Any = _one_of("a number or a formula in the parameters", number=float, text=str)
StartKey: Any = _one_of(f"a number, a formula in the parameters or {_RANDOM}", number=float, text=str, **_RANDOM_FORMS)
CoefficientKey: Any = _one_of("a formula, a number or a table", number=float, text=str, keys=SeriesKeys)


class UnitsKeys(Section):
    length: Literal["mm", "m", "in"] | None = None
    stress: Literal["MPa", "Pa", "ksi", "psi"] | None = None
    force: Literal["N", "kN", "lbf", "kip"] | None = None
    time: Literal["cycles", "flights", "hours", "days", "years"] | None = None


Material: Any = _keys_of_all(
    "Material",
    [*LAWS.values(), Strength],
    law=(LawKey, "paris"),
    C=(UncertainKey, None),
    rate_unit=(str | None, None),
    K_unit=(str | None, None),
)
GeometryKeys: Any = _keys_of_all("Geometry", GEOMETRIES.values(), factor=(FactorKey, 1.0))


class NarrowBandKeys(Section):
    rms: Positive
    bandwidth: Annotated[float, Field(gt=0, le=1)]


class WeibullRangeKeys(Section):
    shape: Annotated[float, Field(ge=0.3, le=20)]
    scale: Positive | None = None
    largest: Positive | None = None
    cycles: Annotated[float, Field(ge=2, le=1e20)] | None = None


class LoadKeys(Section):
    """The keys that both [loading] and a later phase have."""

    spectrum: SpectrumKey = None
    history: MixKey = None
    exceedance: File | None = None
    weibull: WeibullRangeKeys | None = None
    psd: MixKey = None
    R: Annotated[float, Field(ge=-1e6, lt=1)] | None = None
    mean: float | None = None
    clip: Positive | None = None
    flight_cycles: Positive | None = None


class PhaseKeys(LoadKeys):
    start: Positive = Field(alias="from")
    scale: NotNegative | None = None


InteractionKeys: Any = _keys_of_all("Interaction", INTERACTIONS.values(), model=(_names(INTERACTIONS), ...))


class Loading(LoadKeys):
    interaction: InteractionKeys | None = None
    narrow_band: NarrowBandKeys | None = None
    scale: UncertainKey = 1.0
    flight_hours: Positive | None = None
    closure: Annotated[list[float], Listed, Field(min_length=1, max_length=6)] = [1.0]
    closure_on: Literal["rate", "K"] = "rate"
    driver: Literal["range", "peak"] = "range"
    compression: Literal["count", "ignore"] = "count"
    phase: Annotated[list[PhaseKeys], Field(max_length=limits.PHASES)] = []


class CrackKeys(Section):
    initial: CracksKey
    limit: UncertainKey = None
    aspect: AspectKey = 1.0
    measure: Literal["depth", "surface"] = "depth"


class Model(Section):
    coefficients: Literal["length-dependent", "mean-path"] = "length-dependent"
    noise: NoiseKey = None
    barrier: Literal["crossing", "absorbing"] | None = None
    tolerance: Annotated[float, Field(ge=limits.TOLERANCES[0], le=limits.TOLERANCES[1])] | None = None
    floor: Annotated[float, Field(ge=limits.FLOORS[0], le=limits.FLOORS[1])] | None = None
    grid: Literal["auto", "moving", "fixed"] | None = None
    nodes: Annotated[int, Field(ge=49, le=limits.NODES)] | None = None
    steps: Annotated[int, Field(ge=24, le=limits.STEPS)] | None = None


FractureKeys: Any = _keys_of_all(
    "Fracture",
    CRITERIA.values(),
    criterion=(CriterionKey, "toughness"),
    toughness=(UncertainKey, None),
    stress=(UncertainKey, None),
    safety_factor=(Annotated[float, Field(ge=1)], 1.0),
)


StressKey: Any = _one_of(
    f"a number, a file, a list beside residual.depth, or {_RANDOM}",
    number=Annotated[float, Field(ge=-1e100, le=1e100)],
    text=File,
    keys=File,
    list=list[Annotated[float, Field(ge=-1e100, le=1e100)]],
    **_RANDOM_FORMS,
)


class ResidualKeys(Section):
    stress: StressKey
    depth: list[NotNegative] | None = None
    scale: NumberKey = 1.0


class InitiationKeys(Section):
    rate: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    ageing: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    time: RandomKey = None
    combine: Literal["sequential", "parallel"] = "sequential"


class InspectionKeys(Section):
    at: Annotated[list[NotNegative], Listed, Field(max_length=limits.INSPECTIONS)] | None = None
    every: Positive | None = None
    pod: PodKey
    found: Literal["retire", "repair"] = "retire"
    repaired: UncertainKey = None
    probability: Annotated[float, Field(ge=0, le=1)] = 1.0
    correlation: Annotated[float, Field(ge=0, le=1)] = 0.0


ProgrammesKey: Any = _one_of(
    "a table of keys, or a list of them",
    keys=InspectionKeys,
    list=Annotated[list[InspectionKeys], Field(min_length=1, max_length=limits.PROGRAMMES)],
)


class CorrelationKeys(Section):
    between: Annotated[list[str], Field(min_length=2, max_length=2)]
    value: Annotated[float, Field(ge=-1, le=1)]


class ReadingKeys(Section):
    time: NotNegative
    length: Positive
    error: NotNegative


class ServiceKeys(Section):
    clear_until: NotNegative = 0.0
    reading: Annotated[list[ReadingKeys], Field(max_length=limits.SERVICE_READINGS)] = []


class WallKeys(Section):
    at: LevelKey
    kind: Literal["reflecting", "absorbing"] = "reflecting"


class Equation(Section):
    drift: CoefficientKey
    diffusion: CoefficientKey
    rate: CoefficientKey = None
    initial: StartKey
    limit: LevelKey = None
    breaks: Annotated[list[NotNegative], Listed, Field(max_length=limits.BREAKS)] = []
    lower_wall: WallKeys | None = None
    upper_wall: WallKeys | None = None
    periodic: Annotated[list[ConstantKey], Field(min_length=2, max_length=2)] | None = None
    parameters: dict[str, NumberKey] = {}


class Report(Section):
    at: Annotated[list[NotNegative], Listed, Field(max_length=limits.OUTPUT_TIMES)] = []
    reliability: Annotated[list[float], Listed, Field(max_length=limits.OUTPUT_TIMES)] = []
    until: Positive | None = None
    author: str = ""
    checker: str = ""
    reference: str = ""


class CaseKeys(Section):
    title: str = ""
    units: UnitsKeys = Field(default_factory=UnitsKeys)
    material: Material | None = None
    geometry: GeometryKeys = Field(default_factory=GeometryKeys)
    loading: Loading = Field(default_factory=Loading)
    residual: ResidualKeys | None = None
    crack: CrackKeys | None = None
    model: Model = Field(default_factory=Model)
    fracture: FractureKeys | None = None
    initiation: InitiationKeys | None = None
    inspection: ProgrammesKey = None
    service: ServiceKeys = Field(default_factory=ServiceKeys)
    correlation: Annotated[list[CorrelationKeys], Listed] = []
    equation: Equation | None = None
    report: Report = Field(default_factory=Report)


def validate(data: Mapping[str, Any]) -> CaseKeys:
    try:
        return CaseKeys.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the one to show first.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        lines = list(map(_describe, problems[:5]))
        for later in range(len(lines) - 1, 0, -1):  # A key that takes a number or a word fails as each.
            start, _, remedy = lines[later].rpartition(": it must be ")
            if start and lines[later - 1].startswith(start):
                lines[later - 1 : later + 1] = [f"{lines[later - 1]}, or {remedy}"]
        raise InputError("\n".join(lines)) from None


def _describe(problem: Mapping[str, Any]) -> str:
    path = [part for part in problem["loc"] if not re.match(r"<|str$|float$|literal\[|constrained-", str(part))]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if problem["type"] == "missing":
        return f"{key} is missing; add it"
    if problem["type"] == "extra_forbidden":
        return f"{key} is not a key; {suggestion(problem['loc'])}"
    if problem["type"] == "float_type" and isinstance(problem["input"], dict) and "distribution" in problem["input"]:
        return f"{key} cannot be a distribution; give a number, or sweep over it"
    remedy = problem["msg"].replace("Input should", "it must").replace(str(10**100), "1e100")
    if problem["type"] in ("model_type", "dict_type"):
        remedy = "it must be a table of keys"
    return f"{key} = {problem['input']!r:.80}: {remedy}"


def _section(annotation: Any, form: str | None = None) -> type[Section] | None:
    """Return the table of keys that a field can hold, in the given form."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    parts = get_args(annotation)
    if form and any(isinstance(part, Tag) and part.tag != form for part in parts):
        return None
    return next(filter(None, (_section(part, form) for part in parts)), None)


def keys_at(path: tuple[Any, ...]) -> list[str]:
    """Return the keys that the table at a path may have."""
    section: type[Section] | None = CaseKeys
    for index, part in enumerate(path):
        if section is not None and part in section.model_fields:
            form = next((p for p in path[index + 1 : index + 2] if str(p).startswith("<")), None)
            section = _section(section.model_fields[part].annotation, form)
    return [field.alias or key for key, field in section.model_fields.items()] if section else []


def suggestion(path: tuple[Any, ...]) -> str:
    """Return advice on the last key of a path, which is wrong: the nearest right one, or the table it belongs in."""
    known = {key.lower(): key for key in keys_at(path[:-1])}
    wrong = str(path[-1])
    if near := difflib.get_close_matches(wrong.lower(), known, 1):
        return f"did you mean {known[near[0]]!r}?"
    if homes := [table for table in CaseKeys.model_fields if wrong in keys_at((table,))]:
        return f"it belongs under [{homes[0]}]"
    return f"the keys here are {', '.join(known.values())}"
