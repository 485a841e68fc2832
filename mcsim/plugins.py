"""The one thing that a user's function may need from mcsim."""

from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])
BATCH_MARK = "_mcsim_batch"


def batch(function: F) -> F:
    """Mark a function as handling many replications in a call.

    A process then takes `size` and returns that many samples. An estimator takes the samples, and
    returns a dict of arrays with one entry for each.
    """
    setattr(function, BATCH_MARK, True)
    return function
