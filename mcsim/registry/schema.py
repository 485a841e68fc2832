"""The keys of an experiment file. `docs/experiments.md` describes them."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from mcsim import limits
from mcsim.options import Options

Replications = Annotated[int, Field(ge=1, le=limits.REPLICATIONS, strict=True)]
Names = list[str]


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
    alternative: Literal["two-sided", "greater", "less"] | None = None


class Theory(Options):
    """Options of `asymptotic_se`, for the statistic of that name and for coverage."""

    fixed: Names = Field(default_factory=list)
    aliases: int | None = None


class Rank(Options):
    by: str
    where: str | None = None
    top: Annotated[int, Field(ge=1)] = 10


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


class Note(Options):
    text: str
    where: str | None = None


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


class Settings(Options):
    title: str = ""
    citation: str = ""
    description: str = ""
    replications: Replications = 1000
    seed: Annotated[int, Field(ge=0, strict=True)] = 0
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
    readings: dict[str, Reading] = Field(default_factory=dict)
