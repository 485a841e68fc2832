"""Random generators that a user's function holds, instead of taking `rng`.

Each chunk would get a copy in the same state, and so repeat the same samples. They are found as
the function is loaded, and seeded anew for every call.
"""

import io
import pickle
import random
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle
import numpy as np

_KINDS = (np.random.Generator, np.random.RandomState, random.Random)

_held: list[Any] = []


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, _KINDS):
            return _restore, (pickle.dumps(obj),)
        return super().reducer_override(obj)


def _restore(pickled: bytes) -> Any:
    _held.append(pickle.loads(pickled))
    return _held[-1]


def dumps(function: Any) -> bytes:
    """A pickle that reports its generators when it is loaded, however deep they lie."""
    _Pickler(stream := io.BytesIO()).dump(function)
    return stream.getvalue()


def hold(values: Iterable[Any]) -> None:
    _held.extend(value for value in values if isinstance(value, _KINDS))


@contextmanager
def tracked() -> Iterator[None]:
    before = len(_held)
    try:
        yield
    finally:
        del _held[before:]


def reseed(seed: int) -> None:
    """Seed the global generators, and those that the loaded functions hold."""
    np.random.seed(seed % 2**32)
    random.seed(seed)
    for position, generator in enumerate(_held, 1):
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)([seed, position]).state
        elif isinstance(generator, np.random.RandomState):
            generator.seed(np.random.SeedSequence([seed, position]).generate_state(4))
        else:
            generator.seed(f"{seed} {position}")


def seed_numba(seed: int) -> None:
    """As `np.random.seed` does inside compiled code, where numba keeps a generator of its own."""
    from numba import _helperlib

    _helperlib.rnd_seed(_helperlib.rnd_get_np_state_ptr(), seed)
