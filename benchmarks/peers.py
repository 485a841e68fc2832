"""mcsim and its peers on the same series, one thread each, with a check that they agree."""

import importlib.util
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

import mcsim
from benchmarks.timing import best_of, print_table, verdict
from mcsim.arrays import Floats
from mcsim.processes.polynomials import difference_weights

HERE = Path(__file__).parent
_ROUNDS = 4

# The peer's CPU seconds for the whole batch and its answers, or None if it is not installed.
PeerResult = tuple[float, Floats] | None


@dataclass(frozen=True)
class Contest:
    work: str
    peer_name: str
    target: float
    series: Floats
    ours: Callable[[Floats], Any]
    answer: Callable[[Any], Floats]
    peer: Callable[[Floats], PeerResult]
    tolerance: float  # on the median difference between the answers


def _external(command: list[str], argument: str, series: Floats) -> PeerResult:
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "series.csv"), series, delimiter=",")
        try:
            done = subprocess.run([*command, path, argument], capture_output=True, check=True)
        except (OSError, subprocess.CalledProcessError):
            return None
    seconds, *answers = map(float, done.stdout.split())
    return seconds, np.array(answers)


_fracdiff = partial(_external, ["Rscript", str(HERE / "peer_fracdiff.R")])
_whittlehurst = partial(
    _external,
    [os.environ.get("WHITTLEHURST_PYTHON", sys.executable), str(HERE / "peer_whittlehurst.py")],
)


def _statsmodels(series: Floats) -> PeerResult:
    if not importlib.util.find_spec("statsmodels"):
        return None
    from statsmodels.tsa.innovations.arma_innovations import arma_innovations, arma_loglike

    ma, differences = difference_weights(0.7, 15)[1:], np.diff(series)
    scales = [
        (arma_innovations(y, ma_params=ma, normalize=True)[0] ** 2).mean() for y in differences
    ]
    pairs = list(zip(differences, scales, strict=True))
    return best_of(lambda: np.array([arma_loglike(y, ma_params=ma, sigma2=s) for y, s in pairs]), 3)


def _arch(series: Floats) -> PeerResult:
    if not importlib.util.find_spec("arch"):
        return None
    from arch.univariate import ARX, GARCH

    def fit(y: Floats) -> float:
        model = ARX(y, lags=1, constant=False, volatility=GARCH(), rescale=False)
        return float(model.fit(disp="off", show_warning=False).params["alpha[1]"])

    return best_of(lambda: np.array([fit(y) for y in series]), 2)


def _pyelw(series: Floats) -> PeerResult:
    if not importlib.util.find_spec("pyelw"):
        return None
    from pyelw import ELW

    m = int(series.shape[1] ** 0.65)
    return best_of(lambda: np.array([ELW().fit(y, m=m).d_hat_ for y in series]), 1)


def _lag_one(series: Floats) -> Floats:
    return np.asarray((series[:, 1:] * series[:, :-1]).sum(axis=1) / (series**2).sum(axis=1))


def _contests() -> Iterator[Contest]:
    def fitting(method: str, **options: Any) -> Callable[[Floats], Any]:
        return lambda y: mcsim.fit(y, method, **options)

    def estimate(name: str) -> Callable[[Any], Floats]:
        return lambda fit: fit.params[name]

    # fracdiff's likelihood is approximate and its d is never negative, so it agrees only roughly.
    for order, n, size, target, tolerance in [
        (0, 100, 1000, 50, 0.01),
        (0, 10_000, 30, 12, 0.002),
        (1, 100, 500, 6, 0.1),
        (1, 1000, 100, 1.5, 0.01),
    ]:
        series = mcsim.ARFIMA(0.3, [-0.5] * order, [-0.3] * order).simulate(n, size, rng=0)
        work, ours = (
            f"Exact ML ({order},d,{order}), n = {n:,}",
            fitting("exact_ml", ar=order, ma=order),
        )
        peer = partial(_fracdiff, str(order))
        yield Contest(work, "fracdiff", target, series, ours, estimate("d"), peer, tolerance)
    series = mcsim.ARFIMA(0.3).simulate(10_000, 50, rng=0)
    ours = fitting("truncated_ml", m=14, fixed={"d": 0.3}, centre="none")
    work = "One MA(14) likelihood, n = 10,000"
    yield Contest(work, "statsmodels", 40, series, ours, lambda f: f.loglik, _statsmodels, 1e-6)
    series = mcsim.ARFIMA(0.3).simulate(500, 50, rng=0)
    work, ours = "Exact local Whittle, n = 500", fitting("exact_local_whittle", centre="none")
    yield Contest(work, "pyelw", 14, series, ours, estimate("d"), _pyelw, 1e-4)
    noise = mcsim.CARFIMA(0.7)
    series, ours = noise.simulate(512, 300, rng=0), fitting("whittle", model="carfima")
    work, peer = "Whittle, fractional Gaussian noise, n = 512", partial(_whittlehurst, "fit")
    yield Contest(work, "whittlehurst", 10, series, ours, estimate("hurst"), peer, 0.005)
    series = mcsim.ARFIMAGARCH(0, [0.5], [], omega=0.4, alpha=[0.3], beta=[0.3]).simulate(
        400, 100, rng=0
    )
    ours = fitting("garch_ml", ar=1, alpha=1, beta=1, memory="none", centre="none")
    work = "AR(1)-GARCH(1,1), n = 400"
    yield Contest(work, "arch", 75, series, ours, estimate("alpha1"), _arch, 0.01)

    def simulate(like: Floats) -> Floats:
        return noise.simulate(like.shape[-1], len(like) if like.ndim == 2 else None, rng=0)

    work, peer = "Exact simulation, n = 8,192", partial(_whittlehurst, "simulate")
    yield Contest(work, "whittlehurst", 3, np.zeros((100, 8192)), simulate, _lag_one, peer, 0.02)


def measure() -> bool:
    """Returns whether any answers disagree."""
    rows, disagreed = [], False
    for contest in _contests():
        size = len(contest.series)
        # Alternate the two, and keep each one's best: a shared machine has slow spells.
        rounds = [
            (best_of(partial(contest.ours, contest.series)), contest.peer(contest.series))
            for _ in range(_ROUNDS)
        ]
        seconds, result = min((ours for ours, _ in rounds), key=lambda timed: timed[0])
        peer = min((p for _, p in rounds if p), key=lambda timed: timed[0], default=None)
        alone = best_of(partial(contest.ours, contest.series[0]))[0]
        row = [contest.work, contest.peer_name, f"{1e3 * seconds / size:.3f}", f"{1e3 * alone:.2f}"]
        if peer is None:
            rows.append([*row, "not installed", "", "", ""])
            continue
        ratio, gap = peer[0] / seconds, float(np.median(np.abs(contest.answer(result) - peer[1])))
        disagreed |= not gap < contest.tolerance
        row += [f"{1e3 * peer[0] / size:.2f}", f"{ratio:.1f}x"]
        row += [f"{contest.target:g}x {verdict(ratio >= contest.target)}"]
        rows.append([*row, f"{gap:.0e}" + ("" if gap < contest.tolerance else " DISAGREE")])
    heading = ["Work", "Peer", "mcsim", "One call", "Peer's", "Ratio", "Target", "Median gap"]
    print_table("Against the peers, in CPU ms a series", heading, rows)
    rng, model = np.random.default_rng(0), mcsim.CARFIMA(0.7)
    floor = best_of(
        lambda: [fft.irfft(rng.standard_normal(16_386).view(complex)) for _ in range(100)]
    )[0]
    ratio = best_of(lambda: model.simulate(8192, 100, rng=0))[0] / floor
    print(
        f"\nSimulation costs {ratio:.2f}x the normals plus one FFT: 1.3x {verdict(ratio <= 1.3)}."
    )
    return disagreed
