"""Tests of a fitted model, and their limiting powers."""

from mcsim.diagnostics.applying import diagnose, limiting_power, residual_tests
from mcsim.diagnostics.base import Diagnostic, Outcome
from mcsim.diagnostics.ling_li import LingLiQ, LingLiQ2
from mcsim.diagnostics.memory import KFactorLm, Lm, Wald
from mcsim.diagnostics.portmanteau import JarqueBera, Portmanteau, SquaredPortmanteau

__all__ = [
    "Diagnostic",
    "JarqueBera",
    "KFactorLm",
    "LingLiQ",
    "LingLiQ2",
    "Lm",
    "Outcome",
    "Portmanteau",
    "SquaredPortmanteau",
    "Wald",
    "diagnose",
    "limiting_power",
    "residual_tests",
]
