"""numba keeps a global generator of its own, which only compiled code can seed."""

import numpy as np

from mcsim.kernels.jit import entry


@entry
def seed_compiled_code(seed: int) -> None:
    np.random.seed(seed)
