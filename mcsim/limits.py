"""Sizes beyond which mcsim refuses at once, before allocating. `docs/limits.md` explains them."""

from mcsim.errors import InputError

DATA_FILE_BYTES = 500 * 2**20
EXPERIMENT_FILE_BYTES = 10 * 2**20
SERIES_LENGTH = 10_000_000
SIMULATED_VALUES = 500_000_000
KALMAN_LENGTH = 3_000
QUADRATIC_LENGTH = 100_000
MODEL_ORDER = 50
CARFIMA_ORDER = 10
PERIOD = 1_000
TRUNCATION_LAG = 1_000
FORECAST_STEPS = 2_000
STARTS = 1_000
CELLS = 100_000
REPLICATIONS = 1_000_000_000
EXPRESSION_LENGTH = 500
WORKERS = 1_024


def require_at_most(what: str, size: float, limit: int, remedy: str) -> None:
    if size > limit:
        raise InputError(f"{what} is {size:,}, above the limit of {limit:,}. {remedy}")
