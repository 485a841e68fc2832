"""Monte Carlo replication of long-memory time series studies. `docs/python.md` is the guide."""

from importlib import import_module
from typing import Any

__version__ = "1.0.0"

# Imported on first use, so that `mcsim list` does not wait for numba, dask or pandas.
_HOMES = {
    "ARFIMA": "processes",
    "ARFIMAGARCH": "processes",
    "CARFIMA": "processes",
    "SARFIMA": "processes",
    "gegenbauer_filter": "processes.polynomials",
    "Fit": "estimators",
    "fit": "estimators",
    "select_order": "estimators.selection",
    "diagnose": "diagnostics",
    "limiting_power": "diagnostics",
    "bootstrap": "api.bootstrap",
    "plot_fit": "reporting.fit_plot",
    "batch": "plugins",
    "Study": "api.studies",
    "run": "api.studies",
    "load": "api.studies",
    "Result": "api.result",
    "InputError": "errors",
    "RunError": "errors",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mcsim' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"mcsim.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
