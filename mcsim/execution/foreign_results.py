"""The result objects of other libraries, as the dicts that a study's function would return."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def as_dict(result: Any, numbered: bool) -> Any:
    """Anything that is not recognised is returned as it is.

    `numbered` asks for a model's coefficients as one vector, in place of their names.
    """
    if type(result) is dict:
        return result
    if hasattr(result, "params") and hasattr(result, "se"):  # mcsim's own
        errors = {f"{name}_se": error for name, error in result.se.items()}
        return {**result.params, **errors, "status": result.status}
    if hasattr(result, "pvalue") and hasattr(result, "statistic"):
        return {"statistic": result.statistic, "pvalue": result.pvalue}
    if hasattr(result, "pvalue") and hasattr(result, "stat"):  # arch's tests
        return {"statistic": result.stat, "pvalue": result.pvalue}
    if hasattr(result, "params") and hasattr(result, "conf_int"):
        return _of_model(result, numbered)
    if hasattr(result, "slope") and hasattr(result, "intercept_stderr"):
        slope = {"slope": result.slope, "slope_se": result.stderr, "slope_pvalue": result.pvalue}
        return slope | {"intercept": result.intercept, "intercept_se": result.intercept_stderr}
    if isinstance(result, Mapping) and type(result).__name__ == "OptimizeResult":
        return {"estimate": result["x"], "converged": result.get("success", True)}
    if hasattr(result, "confidence_interval") and hasattr(result, "standard_error"):
        low, high = result.confidence_interval
        return {"se": result.standard_error, "lower": low, "upper": high}
    if hasattr(getattr(result, "params", None), "_asdict"):  # scipy.stats.fit
        return result.params._asdict() | {"converged": result.success}
    if getattr(result, "_fields", None) == ("low", "high"):
        return {"lower": result.low, "upper": result.high}
    return result._asdict() if hasattr(result, "_asdict") else result


def _of_model(result: Any, numbered: bool) -> dict[str, Any]:
    """statsmodels' and arch's, with the model's own 95% intervals and p-values."""
    estimates, limits = np.asarray(result.params), np.asarray(result.conf_int())
    errors = result.bse if hasattr(result, "bse") else result.std_err
    columns = {"": estimates, "_se": errors, "_pvalue": result.pvalues}
    columns |= {"_lower": limits[:, 0], "_upper": limits[:, 1]}
    if numbered:
        values = {
            suffix[1:] or "estimate": np.asarray(column) for suffix, column in columns.items()
        }
    else:
        values = {
            f"{name}{suffix}": value
            for suffix, column in columns.items()
            for name, value in zip(_names(result), np.asarray(column), strict=True)
        }
    search = getattr(result, "mle_retvals", None) or {}
    converged = search.get("converged", getattr(result, "converged", True))
    return values | {"converged": converged and not getattr(result, "convergence_flag", 0)}


def _names(result: Any) -> list[str]:
    if hasattr(result.params, "index"):
        return [str(name) for name in result.params.index]
    return list(getattr(result, "param_names", None) or result.model.data.param_names)
