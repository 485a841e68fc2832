"""How an estimator ended, in one replication or for one series."""

CONVERGED, ON_BOUND, NOT_CONVERGED, ERROR = range(4)
NAMES = ("converged", "on_bound", "not_converged", "error")
