"""Random generators that a user's code holds, instead of taking `rng`.

Each worker would get a copy in the same state, and so repeat the same samples. They are found as
the code is loaded, and seeded anew for every call.
"""

import functools
import gc
import io
import pickle
import random
import sys
import types
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import cloudpickle
import numpy as np

KINDS = (np.random.Generator, np.random.RandomState, random.Random)

_ALL_KINDS = (*KINDS, np.random.BitGenerator)
_CACHED: Any = type(functools.cache(len))
_LEAVES = {int, float, complex, str, bytes, bool, type(None), types.CodeType}
_MOST_OBJECTS = 1_000_000

# Those that are a module's globals or part of a pickle, and those found deeper. A generator's
# seed follows from its place in its list, so that adding to the second moves none of the first.
_held: list[Any] = []
_held_deeper: list[tuple[int, Any]] = []


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, _ALL_KINDS):
            return _restore, (pickle.dumps(obj),)
        # A cached function pickles by its name, which a worker cannot find in the user's script.
        if isinstance(obj, _CACHED) and obj.__module__ in (
            "__main__",
            *cloudpickle.list_registry_pickle_by_value(),
        ):
            return _cached_again, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)


def _cached_again(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _restore(pickled: bytes) -> Any:
    generator = pickle.loads(pickled)
    if isinstance(generator, KINDS):
        _held.append(generator)
    else:
        _held_deeper.append((len(_held_deeper), generator))
    return generator


def dumps(function: Any) -> bytes:
    """A pickle that reports its generators when it is loaded, however deep they lie."""
    _Pickler(stream := io.BytesIO()).dump(function)
    return stream.getvalue()


def _is_global(generator: Any) -> bool:
    return generator is np.random.mtrand._rand or generator is random.random.__self__  # type: ignore[attr-defined]


def _reachable(own: Sequence[types.ModuleType]) -> list[Any]:
    """The generators inside these modules' objects, classes, closures and default arguments."""
    names = {module.__name__ for module in own}
    waiting = deque(v for m in own for k, v in vars(m).items() if not k.startswith("__"))
    seen: dict[int, Any] = {}
    while waiting and len(seen) < _MOST_OBJECTS:
        value = waiting.popleft()
        if type(value) in _LEAVES or id(value) in seen:
            continue
        seen[id(value)] = value
        kind = type(value)  # isinstance would run a proxy's own code, which may raise.
        if issubclass(kind, types.FunctionType):
            waiting += value.__defaults__, value.__kwdefaults__, value.__closure__, value.__dict__
        elif issubclass(kind, type):
            waiting += (
                [*vars(value).values(), *value.__bases__] if value.__module__ in names else []
            )
        elif issubclass(kind, np.ndarray):
            waiting += value.flat if value.dtype == object else []
        elif not issubclass(kind, (*_ALL_KINDS, types.ModuleType, types.FrameType)):
            waiting += gc.get_referents(value)
    return [value for value in seen.values() if issubclass(type(value), _ALL_KINDS)]


_in_libraries: dict[str, list[tuple[int, Any]]] = {}
_inside: dict[tuple[types.ModuleType, ...], list[Any]] = {}


def _of_libraries(own: Sequence[types.ModuleType]) -> Iterator[tuple[int, Any]]:
    """Globals of the installed modules that are loaded, each with a number made of its name."""
    for name, module in list(sys.modules.items()):
        if name not in _in_libraries and module not in own:
            is_standard = name.partition(".")[0] in sys.stdlib_module_names
            members = [] if is_standard else list(getattr(module, "__dict__", {}).items())
            _in_libraries[name] = [
                (zlib.crc32(f"{name}.{key}".encode()), value)
                for key, value in members
                if issubclass(type(value), _ALL_KINDS) and not name.startswith(("__", "mcsim"))
            ]
        yield from _in_libraries.get(name, ())


def hold(own: Sequence[types.ModuleType]) -> None:
    """Find the generators of the user's modules, and of the libraries that are loaded."""
    _held.extend(v for m in own for v in vars(m).values() if issubclass(type(v), KINDS))
    if (key := tuple(own)) not in _inside:
        _inside[key] = _reachable(own)
    known = {id(generator) for generator in (*_held, *(g for _, g in _held_deeper))}
    for place, generator in [*enumerate(_inside[key], len(_held_deeper)), *_of_libraries(own)]:
        if id(generator) not in known and not _is_global(generator):
            known.add(id(generator))
            _held_deeper.append((place, generator))


@contextmanager
def tracked() -> Iterator[None]:
    before, before_deeper = len(_held), len(_held_deeper)
    try:
        yield
    finally:
        del _held[before:], _held_deeper[before_deeper:]


@contextmanager
def global_streams_kept() -> Iterator[None]:
    """Leave the global generators as they were, so that the caller's own draws are unchanged."""
    of_python, of_numpy = random.getstate(), np.random.get_state(legacy=False)
    try:
        yield
    finally:
        random.setstate(of_python)
        np.random.set_state(of_numpy)


def seed_globals(seed: int) -> None:
    np.random.seed(seed % 2**32)
    random.seed(seed)


def reseed(seed: int) -> None:
    """Seed the global generators, and those that the loaded code holds."""
    seed_globals(seed)
    for place, generator in _held_deeper:
        _seed(generator, [seed, place, 1])
    for place, generator in enumerate(_held, 1):
        _seed(generator, [seed, place])


def _seed(generator: Any, entropy: list[int]) -> None:
    if isinstance(generator, random.Random):
        generator.seed(" ".join(map(str, entropy)))
        return
    if isinstance(generator, np.random.RandomState):
        if isinstance(generator._bit_generator, np.random.MT19937):
            generator.seed(np.random.SeedSequence(entropy).generate_state(4))
            return
        generator.set_state(
            np.random.RandomState(type(generator._bit_generator)(entropy)).get_state(False)
        )
        return
    # Setting the state alone would leave `spawn` handing out the same children.
    getattr(generator, "bit_generator", generator).__init__(entropy)


def states(*others: Any) -> list[bytes]:
    """Of the global generators, the held ones and these, to tell which of them a call drew from."""
    deeper = (generator for _, generator in _held_deeper)
    every = (np.random.mtrand._rand, random, *_held, *deeper, *others)
    return [pickle.dumps(_state(generator)) for generator in every]


def own_states(*others: Any) -> list[bytes]:
    """Without those that a library may draw from just once, as it loads or fills its own cache."""
    return [pickle.dumps(_state(g)) for g in (np.random.mtrand._rand, *_held, *others)]


def _state(generator: Any) -> Any:
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    if isinstance(generator, np.random.Generator | np.random.BitGenerator):
        bits: Any = getattr(generator, "bit_generator", generator)
        return bits.state, getattr(bits.seed_seq, "n_children_spawned", 0)
    return None if isinstance(generator, random.SystemRandom) else generator.getstate()


def seed_numba(seed: int) -> None:
    """As `np.random.seed` does inside compiled code, where numba keeps a generator of its own."""
    from numba import _helperlib

    _helperlib.rnd_seed(_helperlib.rnd_get_np_state_ptr(), seed)


def numba_state() -> Any:
    from numba import _helperlib

    return _helperlib.rnd_get_state(_helperlib.rnd_get_np_state_ptr())
