"""Criteria, one to a module; the model families that they fit; and one result type."""

from mcsim.estimators.ar_distance import ArDistance, Autoregression
from mcsim.estimators.css import Css
from mcsim.estimators.exact_local_whittle import ExactLocalWhittle
from mcsim.estimators.exact_ml import ExactMl, ModifiedProfile
from mcsim.estimators.fitting import fit
from mcsim.estimators.garch_ml import GarchMl
from mcsim.estimators.method import Method
from mcsim.estimators.result import Fit
from mcsim.estimators.sample_mean import SampleMean
from mcsim.estimators.semiparametric import Gph, LocalWhittle
from mcsim.estimators.truncated_ml import TruncatedMl
from mcsim.estimators.whittle import Whittle

__all__ = [
    "ArDistance",
    "Autoregression",
    "Css",
    "ExactLocalWhittle",
    "ExactMl",
    "Fit",
    "GarchMl",
    "Gph",
    "LocalWhittle",
    "Method",
    "ModifiedProfile",
    "SampleMean",
    "TruncatedMl",
    "Whittle",
    "fit",
]
