"""Choosing among the optima that several starts reach."""

from collections.abc import Callable, Iterator

import numpy as np

from mcsim import status
from mcsim.arrays import Flags, Floats
from mcsim.estimators.coordinates import Coordinates, stem_of
from mcsim.estimators.families.linear import SIGNS
from mcsim.kernels.search import Solutions
from mcsim.processes.polynomials import is_stable

SAME_OPTIMUM = 2e-3

# In log-likelihood: how much better an optimum must be if one of its roots all but cancels a
# difference, and if it is explosive or not invertible.
_CANCELLING_HANDICAP, _UNSTABLE_HANDICAP = 3.0, 1e3
# How near to 1 a root counts as cancelling, and how near it suggests a second search.
_CANCELS, _SUGGESTS = {-1: 0.05, 1: 0.12}, 0.4


def best_of(results: list[Solutions], score: Callable[[Solutions], Floats]) -> Solutions:
    """Row by row, the lowest score. A later start must win clearly, and must have converged."""
    best = results[0]
    for other in results[1:]:
        settled, was_settled = other.status <= status.ON_BOUND, best.status <= status.ON_BOUND
        lower = score(other) < score(best) - 1e-10
        wins = (lower & (settled | ~was_settled)) | (settled & ~was_settled)
        wins |= best.status == status.ERROR
        pairs = zip(other, best, strict=True)
        best = Solutions(*(np.where(wins, new.T, old.T).T.copy() for new, old in pairs))
    return best


class CancellingRoots:
    """Where d may be any size, one model has several names.

    (d + 1, an MA root at 1) and (d - 1, an AR root at 1) are both the model with d alone. So the
    criterion has optima about 1 apart in d, and a search from one start often ends in the wrong
    one. The same holds for ds and the seasonal polynomials.
    """

    def __init__(self, box: Coordinates, demands_stability: bool) -> None:
        self._box, self._demands_stability = box, demands_stability
        self._polynomials: list[tuple[int | None, list[int], int]] = []
        for stem, sign in SIGNS.items():
            places = [i for i, name in enumerate(box.names) if stem_of(name) == stem]
            if places and box.free[places].any():
                memory = box.names.index("ds" if stem.startswith("s") else "d")
                is_wide = box.bounds[1, memory] - box.bounds[0, memory] > 1
                self._polynomials.append((memory if is_wide else None, places, sign))

    def _distance_to_one(self, x: Floats, places: list[int], sign: int) -> Floats:
        """From 1 to the polynomial's nearest root, by a Newton step."""
        coefficients = sign * self._box.to_params(x)[:, places]
        slope = (coefficients * np.arange(1, len(places) + 1)).sum(axis=1)
        return np.asarray(np.abs((1 + coefficients.sum(axis=1)) / slope))

    def handicap(self, x: Floats) -> Floats:
        total = np.zeros(len(x))
        for memory, places, sign in self._polynomials:
            if memory is not None:
                cancels = self._distance_to_one(x, places, sign) < _CANCELS[sign]
                total += np.where(cancels, _CANCELLING_HANDICAP, 0.0)
            if self._demands_stability:
                stable = is_stable(self._box.to_params(x)[:, places], sign)
                total += np.where(stable, 0.0, _UNSTABLE_HANDICAP)
        return total

    def further_starts(self, x: Floats) -> Iterator[tuple[Flags, Floats]]:
        """The rows that deserve another search, and where all rows would start it."""
        for memory, places, sign in self._polynomials:
            if memory is None:
                continue
            plain = x.copy()
            plain[:, places] = 0.0
            has_root = self._distance_to_one(x, places, sign) < _SUGGESTS
            without_root, with_root = plain.copy(), plain
            without_root[:, memory] -= sign
            with_root[:, memory] += 0.6 if sign > 0 else -0.9
            with_root[:, places[0]] = -0.7 if sign > 0 else 0.9
            yield has_root, np.clip(without_root, *self._box.bounds)
            is_large = x[:, memory] > (0.0 if sign > 0 else 0.4)
            yield is_large & ~has_root, np.clip(with_root, *self._box.bounds)
