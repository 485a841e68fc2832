"""The ARFIMA-GARCH process (Ling and Li 1997)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mcsim import checks, limits
from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.kernels.garch import garch_innovations
from mcsim.processes import samplers
from mcsim.processes.arfima import ARFIMA
from mcsim.processes.linear import LinearProcess

_WARM_UP = 500


@dataclass(frozen=True)
class ARFIMAGARCH(LinearProcess):
    """ARFIMA whose innovations have variance h_t = omega + alpha1 e_(t-1)^2 + beta1 h_(t-1) + ...

    It is simulated by filtering, after 500 warm-up steps of the variance recursion.

    Parameters
    ----------
    d, ar, ma, mean, drift
        As for `ARFIMA`.
    omega : float
        The variance's constant.
    alpha, beta : sequence of float
        The weights of past squared innovations and of past variances. Their sum is below 1.

    Examples
    --------
    >>> import mcsim
    >>> mcsim.ARFIMAGARCH(omega=0.1, alpha=[0.1], beta=[0.8]).has_moment(4)
    True
    """

    d: float = 0.0
    ar: Sequence[float] = ()
    ma: Sequence[float] = ()
    omega: float = 1.0
    alpha: Sequence[float] = ()
    beta: Sequence[float] = ()
    mean: float = 0.0
    drift: float = 0.0

    _LISTS: ClassVar[Mapping[str, str]] = {"ar": "p", "ma": "q", "alpha": "r", "beta": "s"}
    _METHODS: ClassVar[tuple[str, ...]] = ("auto", "filter")

    @property
    def is_stationary(self) -> bool:
        """Second-order stationarity (Theorem 2.3): d < 1/2 and sum(alpha) + sum(beta) < 1."""
        return self.d < 0.5 and self._persistence() < 1

    def has_moment(self, order: int) -> bool:
        """Whether normal innovations give e a finite moment of this even order.

        The condition is that E(A^(x order/2)) has spectral radius below one (Theorem 2.2), for
        the random matrix A of the variance recursion.
        """
        if checks.whole("order", order, 2, 40) % 2:
            raise InputError(f"order must be even, not {order}.")
        size, power = max(len(self.alpha), len(self.beta), 1), order // 2
        limits.require_at_most("the Kronecker power's size", size**power, 1300, "Lower the order.")
        # This state, of size max(r, s), gives the same radius as the paper's of size r + s.
        fixed, random = np.eye(size, k=1), np.zeros((size, size))
        fixed[: len(self.beta), 0], random[: len(self.alpha), 0] = self.beta, self.alpha
        nodes, weights = np.polynomial.hermite_e.hermegauss(power + 1)
        expectation = sum(
            weight * _kronecker_power(fixed + node**2 * random, power)
            for node, weight in zip(nodes, weights / weights.sum(), strict=True)
        )
        return bool(np.abs(np.linalg.eigvals(expectation)).max() < 1 - 1e-12)

    def asymptotic_se(self, n: int, fixed: Sequence[str] = (), **options: Any) -> dict[str, float]:
        """Not available: a GARCH model's information has no closed form."""
        raise InputError("a GARCH model's information has no closed form. Use a garch_ml fit's se.")

    def _persistence(self) -> float:
        return math.fsum([*self.alpha, *self.beta])

    def _validate(self) -> None:
        super()._validate()
        if min([*self.alpha, *self.beta], default=0) < 0:
            raise InputError(f"alpha and beta must not be negative, as they are in {self}.")
        if self._persistence() >= 1:
            raise InputError(
                f"sum(alpha) + sum(beta) is {self._persistence():.6g}, so the variance is "
                "infinite. Keep it below 1."
            )

    def innovation_variance(self) -> float:
        """The unconditional variance of e."""
        return self.omega / (1 - self._persistence())

    def _stationary_acovf(self, nlags: int) -> Floats:
        return ARFIMA(self.d, self.ar, self.ma)._stationary_acovf(nlags)

    def _innovations(
        self, rng: np.random.Generator, shape: tuple[int, int], how: samplers.Sampling
    ) -> Floats:
        z = samplers.draw_innovations(rng, (shape[0], _WARM_UP + shape[1]), how)
        alpha, beta = np.array(self.alpha, dtype=float), np.array(self.beta, dtype=float)
        shocks = garch_innovations(self.omega, alpha, beta, self.innovation_variance(), z)
        return shocks[:, _WARM_UP:]


def _kronecker_power(matrix: Floats, power: int) -> Floats:
    return (
        matrix if power == 1 else np.asarray(np.kron(matrix, _kronecker_power(matrix, power - 1)))
    )
