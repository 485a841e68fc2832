"""Each method's options, as editors and type checkers see them. A test keeps them complete."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

Taper = Literal["none", "cosine", "hurvich_chen"] | bool
Centre = Literal["sample", "none"]
JointCentre = Literal["sample", "none", "estimate"]


class _Shared(TypedDict, total=False):
    differences: int
    regressors: Any


class _Search(_Shared, total=False):
    ar: int
    ma: int
    arma_bound: float
    fixed: Mapping[str, float]
    bounds: Mapping[str, Sequence[float]]
    start: Mapping[str, float]
    starts: int
    max_iterations: int
    intervals: Literal["wald", "profile", "normal"]
    interval_level: float
    mean_error: Literal["exact", "asymptotic"]


class _Seasonal(_Search, total=False):
    period: int
    sar: int
    sma: int
    seasonal_differences: int
    memory: Literal["both", "d", "ds", "none"]


class _AnyModel(_Seasonal, total=False):
    model: str | type
    alpha: int
    beta: int
    step: float


class ExactMlOptions(_AnyModel, total=False):
    centre: JointCentre
    algorithm: Literal["auto", "schur", "fft", "kalman"]
    times: Any


class WhittleOptions(_AnyModel, total=False):
    centre: Centre
    aliases: int
    taper: Literal["none", "cosine"] | bool
    errors: Literal["information", "asymptotic"]


class TruncatedMlOptions(_Search, total=False):
    centre: Centre
    m: int
    difference: bool


class CssOptions(_Seasonal, total=False):
    centre: JointCentre
    cancelling_roots: Literal["avoid", "allow"]
    optimiser: Literal["converged", "full_steps"]


class GarchMlOptions(_Search, total=False):
    centre: JointCentre
    cancelling_roots: Literal["avoid", "allow"]
    alpha: int
    beta: int
    memory: Literal["d", "none"]
    distribution: Literal["normal", "t"]
    errors: Literal["robust", "information"]
    information_at: Literal["estimates"]


class AutoregressionOptions(_Shared, total=False):
    centre: Centre
    m: int
    autoregression: Literal["ols", "spectral", "yule_walker"]


class ArDistanceOptions(_Search, AutoregressionOptions, total=False):
    cancelling_roots: Literal["avoid", "allow"]


class _Semiparametric(_Shared, total=False):
    centre: Centre
    m: int


class GphOptions(_Semiparametric, total=False):
    taper: Taper


class _BoundedMemory(_Semiparametric, total=False):
    bounds: Mapping[str, Sequence[float]]
    errors: Literal["information", "asymptotic"]


class LocalWhittleOptions(_BoundedMemory, total=False):
    taper: Taper


class ExactLocalWhittleOptions(_BoundedMemory, total=False):
    two_step: bool
    trend: int


class SampleMeanOptions(_Shared, total=False):
    centre: Literal["sample"]
