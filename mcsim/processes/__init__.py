"""Models: parameters, autocovariances, spectra and samplers."""

from mcsim.processes.arfima import ARFIMA
from mcsim.processes.base import Process
from mcsim.processes.carfima import CARFIMA
from mcsim.processes.garch import ARFIMAGARCH
from mcsim.processes.sarfima import SARFIMA

__all__ = ["ARFIMA", "ARFIMAGARCH", "CARFIMA", "SARFIMA", "Process"]
