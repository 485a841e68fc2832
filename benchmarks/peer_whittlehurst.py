"""Runs in whittlehurst's own environment. Prints CPU seconds, then one number for each row."""

import sys
import time

import numpy as np
import whittlehurst


def one_pass(task: str, series: np.ndarray) -> list[float]:
    if task == "fit":
        return [whittlehurst.whittle(y) for y in series]
    n = series.shape[1]
    paths = [whittlehurst.fbm(H=0.7, n=n) for _ in series]
    return [float(path[-1]) for path in paths] if task == "time" else [_lag_one(p) for p in paths]


def _lag_one(path: np.ndarray) -> float:
    steps = np.diff(path)
    return float(steps[1:] @ steps[:-1] / (steps @ steps))


if __name__ == "__main__":
    rows, wanted = np.loadtxt(sys.argv[1], delimiter=","), sys.argv[2]
    answers, times = one_pass(wanted, rows), []
    for _ in range(3):
        began = time.process_time()
        one_pass("fit" if wanted == "fit" else "time", rows)
        times.append(time.process_time() - began)
    print(min(times), *answers, sep="\n")
