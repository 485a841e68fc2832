"""Model families. Each owns its parameters, and says how its residuals and forecasts are made."""

from mcsim.estimators.families.base import Family
from mcsim.estimators.families.continuous import Continuous
from mcsim.estimators.families.declared import Declared
from mcsim.estimators.families.garch import Garch
from mcsim.estimators.families.linear import Linear

__all__ = ["Continuous", "Declared", "Family", "Garch", "Linear"]
