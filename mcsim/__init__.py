"""Monte Carlo studies that can be trusted, and a toolkit for long-memory time series.

`run` runs a `Study` or a paper's table, and `fit` fits a model to a series.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.1.0"

# Editors and type checkers read these imports. At run time each name is imported on first use,
# so that `mcsim list` does not wait for numba, dask or pandas.
if TYPE_CHECKING:
    from mcsim import data as data
    from mcsim.api.bootstrap import bootstrap as bootstrap
    from mcsim.api.importing import summarise as summarise
    from mcsim.api.result import Result as Result
    from mcsim.api.solving import solve as solve
    from mcsim.api.studies import Study as Study
    from mcsim.api.studies import load as load
    from mcsim.api.studies import run as run
    from mcsim.diagnostics import diagnose as diagnose
    from mcsim.diagnostics import limiting_power as limiting_power
    from mcsim.display.plot import plot_fit as plot_fit
    from mcsim.errors import InputError as InputError
    from mcsim.errors import RunError as RunError
    from mcsim.estimators import Fit as Fit
    from mcsim.estimators import fit as fit
    from mcsim.estimators.selection import select_order as select_order
    from mcsim.plugins import batch as batch
    from mcsim.processes import ARFIMA as ARFIMA
    from mcsim.processes import ARFIMAGARCH as ARFIMAGARCH
    from mcsim.processes import CARFIMA as CARFIMA
    from mcsim.processes import SARFIMA as SARFIMA
    from mcsim.processes import Process as Process
    from mcsim.processes.filtering import fracdiff as fracdiff
    from mcsim.processes.filtering import gegenbauer_filter as gegenbauer_filter
    from mcsim.protocols import Method as Method
    from mcsim.protocols import Model as Model
    from mcsim.protocols import Statistic as Statistic
    from mcsim.protocols import Test as Test

_HOMES = {
    "ARFIMA": "processes",
    "ARFIMAGARCH": "processes",
    "CARFIMA": "processes",
    "SARFIMA": "processes",
    "Process": "processes",
    "fracdiff": "processes.filtering",
    "gegenbauer_filter": "processes.filtering",
    "Fit": "estimators",
    "fit": "estimators",
    "select_order": "estimators.selection",
    "diagnose": "diagnostics",
    "limiting_power": "diagnostics",
    "bootstrap": "api.bootstrap",
    "plot_fit": "display.plot",
    "batch": "plugins",
    "Model": "protocols",
    "Method": "protocols",
    "Test": "protocols",
    "Statistic": "protocols",
    "Study": "api.studies",
    "run": "api.studies",
    "summarise": "api.importing",
    "solve": "api.solving",
    "load": "api.studies",
    "Result": "api.result",
    "InputError": "errors",
    "RunError": "errors",
}

if not TYPE_CHECKING:  # Hidden from type checkers, so that they flag a misspelt name.
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name == "data":
            return import_module("mcsim.data")
        if name not in _HOMES:
            raise AttributeError(f"module 'mcsim' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"mcsim.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "data", "__version__"]
