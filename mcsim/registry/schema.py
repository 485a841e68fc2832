"""The keys of an experiment file. `docs/experiments.md` describes them."""

import itertools
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field

from mcsim import limits
from mcsim.notices import NoticeKind
from mcsim.options import Options

Replications = Annotated[int, Field(ge=1, le=limits.REPLICATIONS, strict=True)]
Names = list[str]
_NOT_MATHEMATICS = re.compile(
    r"[$%#&]|\^\^|\\[()\[\]]|\\(input|include[a-z]*|open(in|out)|read|write|[egx]?def|let|catcode"
    r"|csname|begin|end|special|directlua)(?![A-Za-z])"
)


class WithOptions(Options):
    """Keys that the schema does not name are passed on, and checked by what receives them."""

    model_config = ConfigDict(extra="allow")

    function: Any = None

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class ProcessSection(WithOptions):
    model: str | None = None


class EstimatorSection(WithOptions):
    method: str | None = None
    replications: Replications | None = None
    where: str | None = None
    holdout: bool = False


class TestSection(WithOptions):
    method: str | None = None
    estimator: str | None = None


class StatisticSection(Options):
    function: Any = None
    statistic: str | None = None
    level: Annotated[float, Field(gt=0, lt=1)] | None = None
    se: Literal["estimated", "asymptotic"] = "estimated"
    null: dict[str, Any] | None = None
    reference: str | None = None
    null_value: Annotated[float, Field(allow_inf_nan=False)] | str | None = None
    alternative: Literal["two_sided", "greater", "less"] | None = None
    fits: Literal["all", "interior"] = "all"


class Theory(Options):
    """Options of `asymptotic_se`, for the statistic of that name and for coverage."""

    fixed: Names = Field(default_factory=list)
    aliases: int | None = None


class Rank(Options):
    by: str
    where: str | None = None
    top: Annotated[int, Field(ge=1)] = 10


def _only_mathematics(text: str) -> str:
    """A formula must not end its own mathematics, table or line, nor read or write a file."""
    bare = re.sub(r"\\[{}%#&$]", "", text.replace("\\\\", "$"))
    depths = list(itertools.accumulate((c == "{") - (c == "}") for c in bare))
    if not text.strip() or not text.isprintable() or not text.isascii() or bare.endswith("\\"):
        raise ValueError("write LaTeX in ASCII and single quotes, as in '\\hat{\\beta}'.")
    if depths and (min(depths) < 0 or depths[-1]):
        raise ValueError(f"the braces of {text} do not match.")
    if forbidden := _NOT_MATHEMATICS.search(bare):
        raise ValueError(f"{text} may hold only a formula, with no {forbidden[0]} in or around it.")
    return text


class Layout(Options):
    targets: Names | None = None
    statistics: Names | None = None
    panels: Names = Field(default_factory=list)
    rows: Names | None = None
    columns: Names | None = None
    labels: dict[str, str] = Field(default_factory=dict)
    digits: Annotated[int, Field(ge=0, le=12)] = 3
    percent: bool = False
    only_published: bool = False
    rank: Rank | None = None
    errors: Literal["auto", "beside", "below", "note"] = "auto"
    bold: bool | dict[str, Literal["smallest", "largest", "truth"] | float] = False
    math: dict[str, Annotated[str, AfterValidator(_only_mathematics)]] = Field(default_factory=dict)
    long: bool = False
    landscape: bool = False


class Note(Options):
    text: str
    where: str | None = None
    established: bool = False  # whether it gives a known cause


class Claim(Options):
    text: Annotated[str, Field(min_length=1)]
    condition: str
    source: str = ""
    where: str | None = None
    over: Literal["all", "most", "any", "average"] | Annotated[float, Field(gt=0, le=1)] = "all"
    expect: Literal["holds", "fails", "undecided"] = "holds"


class AbsoluteMargin(Options):
    absolute: Annotated[float, Field(gt=0)]


class DefaultReading(Options):
    why: str
    chosen_by_agreement: bool = False


class Identity(Options):
    """What the paper's own series looks like after `transform`. `mean` is text, with its digits."""

    n: int
    mean: str


class DataSection(Options):
    source: str
    file: str | None = None
    transform: Names = Field(default_factory=list)
    identity: Identity | None = None


class Figure(Options):
    title: str
    kind: Literal["lines", "density", "series", "acf", "spectrum", "residuals"]
    where: str | None = None
    x: str | None = None
    lines: Names = Field(default_factory=list)
    panels: Names = Field(default_factory=list)
    transforms: dict[str, Names] = Field(default_factory=lambda: {"": list[str]()})
    up_to: Annotated[float, Field(gt=0, le=10_000)] | None = None
    x_label: str = ""
    y_label: str = ""


class PublishedNumber(Options):
    cell: str
    estimator: str
    target: str
    statistic: str
    published: str
    replications: Replications | None = None


class Reading(Options):
    model_config = ConfigDict(extra="allow")

    why: str
    family: str | None = None  # the sweep that it belongs to


class Settings(Options):
    title: str = ""
    citation: str = ""
    description: str = ""
    replications: Replications = 1000
    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    accept: list[NoticeKind] = Field(default_factory=list)
    timeout: Annotated[float, Field(gt=0)] = 600.0

    process: ProcessSection | None = None
    data: dict[str, DataSection] = Field(default_factory=dict)
    cells: list[dict[str, Any]] = Field(default_factory=list)
    grid: dict[str, Any] = Field(default_factory=dict)
    where: str | None = None
    labels: Names = Field(default_factory=list)
    derived: dict[str, str] = Field(default_factory=dict)
    truth: dict[str, Any] = Field(default_factory=dict)

    estimators: dict[str, EstimatorSection] = Field(default_factory=dict)
    tests: dict[str, TestSection] = Field(default_factory=dict)
    targets: dict[str, str] = Field(default_factory=dict)
    statistics: dict[str, StatisticSection] = Field(default_factory=dict)
    differences: dict[str, tuple[str, str]] = Field(default_factory=dict)
    theory: Theory = Field(default_factory=Theory)

    table: Layout = Field(default_factory=Layout)
    figures: dict[str, Figure] = Field(default_factory=dict)
    published: Any = None
    notes: list[Note] = Field(default_factory=list)
    margins: dict[str, Annotated[float, Field(gt=0)] | AbsoluteMargin] = Field(default_factory=dict)
    claims: dict[str, Claim] = Field(default_factory=dict)
    default: DefaultReading | None = None
    readings: dict[str, Reading] = Field(default_factory=dict)
