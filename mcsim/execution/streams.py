"""The generators of a stream. `purpose` is 0 for the sample, and `index` counts its blocks."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

# The constants of NumPy's SeedSequence, whose output NumPy promises never to change.
_START_IN, _STEP_IN, _START_OUT, _STEP_OUT = 0x43B0D7E5, 0x931E8875, 0x8B51F9DD, 0x58F38DED
_LEFT, _RIGHT = np.uint32(0xCA01F9DD), np.uint32(0x4973F715)
_HASHES_BEFORE_INDEX = 20  # 16 for a key of up to 128 bits, and 4 for the purpose
_FEWEST_AT_ONCE = 8


def generator(key: int, index: int, purpose: int = 0) -> np.random.Generator:
    seeds = np.random.SeedSequence(key, spawn_key=(purpose, index))
    return np.random.Generator(np.random.PCG64DXSM(seeds))


def generators(key: int, indices: range, purpose: int = 0) -> Callable[[int], np.random.Generator]:
    """The same for any of these indices, but several times faster: they are hashed together."""
    if len(indices) < _FEWEST_AT_ONCE:
        return lambda index: generator(key, index, purpose)
    pool = np.array(np.random.SeedSequence(key, spawn_key=(purpose,)).pool, np.uint32)
    words = np.arange(indices.start, indices.stop, dtype=np.uint32)[:, None]
    mixed = _LEFT * pool - _RIGHT * _hashed(words, _START_IN, _STEP_IN, _HASHES_BEFORE_INDEX, 4)
    states = _hashed(np.tile(mixed ^ (mixed >> 16), 2), _START_OUT, _STEP_OUT, 0, 8)
    states, first = states.astype("<u4").view("<u8").astype(np.uint64), indices.start

    def make(index: int) -> np.random.Generator:
        seeds: Any = _HashedSeeds(states[index - first], (key, purpose, index))
        return np.random.Generator(np.random.PCG64DXSM(seeds))

    return make


def _hashed(words: Any, start: int, step: int, done: int, count: int) -> Any:
    powers = range(done, done + count + 1)
    constants = np.array([start * pow(step, k, 2**32) % 2**32 for k in powers], np.uint32)
    words = (words ^ constants[:-1]) * constants[1:]
    return words ^ (words >> 16)


class _HashedSeeds:
    """Gives a bit generator its state, and is the real SeedSequence for every other purpose."""

    def __init__(self, state: Any, place: tuple[int, int, int]) -> None:
        self._state, self._place = state, place

    @cached_property
    def _real(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._place[0], spawn_key=self._place[1:])

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if n_words == 4 and dtype is np.uint64:
            return self._state
        return self._real.generate_state(n_words, dtype)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def __reduce__(self) -> Any:
        return copy, (self._real,)


ISpawnableSeedSequence.register(_HashedSeeds)
