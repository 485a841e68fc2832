"""Times mcsim beside each installed peer, and measures whole runs."""

import argparse
import os

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"


def main() -> int:
    from benchmarks import dense, kernels, peers, pool, r_calls, release, runs, scaling
    from mcsim.api.provenance import processor

    parts = {
        "release": release,
        "peers": peers,
        "dense": dense,
        "kernels": kernels,
        "scaling": scaling,
        "runs": runs,
        "pool": pool,
        "r": r_calls,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)} (all)")
    chosen = parser.parse_args().parts or list(parts)
    if wrong := set(chosen) - set(parts):
        parser.error(f"unknown part {wrong.pop()!r}; choose from {', '.join(parts)}")
    print(f"{processor()}, {os.cpu_count()} cores")
    return max(int(bool(parts[name].measure())) for name in chosen)


if __name__ == "__main__":
    raise SystemExit(main())
