"""The coordinates in which searches run, and their map to a model's parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcsim.arrays import Flags, Floats
from mcsim.errors import InputError
from mcsim.processes.polynomials import from_partials, to_partials

Range = tuple[float, float]
UNBOUNDED: Range = (-math.inf, math.inf)
HELD: Range = (0.0, 0.0)


@dataclass(frozen=True)
class Block:
    """Parameters that share their bounds. Here the coordinates are the parameters themselves."""

    names: tuple[str, ...]
    bounds: Range
    start: float
    plausible: Range  # where the further starts are spread

    @property
    def is_direct(self) -> bool:
        return True

    def stands_alone(self, name: str) -> bool:
        """Whether this parameter depends on its own coordinate only."""
        return self.is_direct or len(self.names) == 1

    def to_params(self, x: Floats) -> Floats:
        return x

    def from_params(self, values: Floats) -> Floats:
        return values


@dataclass(frozen=True)
class PartialsBlock(Block):
    """A lag polynomial, searched through its partial autocorrelations."""

    sign: int

    @property
    def is_direct(self) -> bool:
        return len(self.names) <= 1

    def stands_alone(self, name: str) -> bool:
        return name == self.names[-1]

    def to_params(self, x: Floats) -> Floats:
        return from_partials(x, self.sign)

    def from_params(self, values: Floats) -> Floats:
        return to_partials(values, self.sign)


@dataclass(frozen=True)
class SchwarzBlock(Block):
    """CARFIMA's alpha, through the logarithms of the coefficients of `kernels.carma`."""

    step: float

    @property
    def is_direct(self) -> bool:
        return False

    def _units(self) -> Floats:
        return -(self.step ** np.arange(len(self.names), 0.0, -1))

    def to_params(self, x: Floats) -> Floats:
        older = np.zeros((*x.shape[:-1], x.shape[-1] + 1))
        older[..., 0] = 1.0
        a, c = older.copy(), np.exp(np.ascontiguousarray(x))
        for k in range(x.shape[-1]):
            older, a = a, np.roll(a, 1, axis=-1) + c[..., k : k + 1] * older
        return a[..., :-1] / self._units()

    def from_params(self, values: Floats) -> Floats:
        """The first column of Routh's table gives the coefficients."""
        descending = np.append(1.0, (values * self._units())[::-1])
        upper, lower, column = descending[0::2], descending[1::2], [1.0, 1.0, 1.0]
        with np.errstate(all="ignore"):
            for _ in values:
                lower = np.append(lower, np.zeros(len(upper) - len(lower)))
                column.append(lower[0])
                upper, lower = lower, (upper - upper[0] / lower[0] * lower)[1:]
            return np.log(np.array(column[3:]) / np.array(column[1:-2]))


@dataclass(frozen=True)
class ScaledBlock(Block):
    """CARFIMA's beta, with time measured in steps."""

    step: float

    @property
    def is_direct(self) -> bool:
        return self.step == 1

    def to_params(self, x: Floats) -> Floats:
        return x * self.step ** np.arange(1.0, len(self.names) + 1)

    def from_params(self, values: Floats) -> Floats:
        return values / self.step ** np.arange(1.0, len(self.names) + 1)


@dataclass(frozen=True)
class ReciprocalBlock(Block):
    """Degrees of freedom. The likelihood is nearer to quadratic in their reciprocal."""

    @property
    def is_direct(self) -> bool:
        return False

    def to_params(self, x: Floats) -> Floats:
        return 1 / x

    def from_params(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return 1 / values


def stem_of(name: str) -> str:
    return name.rstrip("0123456789")


def numbered(stem: str, order: int) -> tuple[str, ...]:
    return tuple(f"{stem}{i}" for i in range(1, order + 1))


class Coordinates:
    """A search box. A parameter is held fixed by giving it equal bounds."""

    def __init__(
        self, blocks: list[Block], fixed: Mapping[str, float], bounds: Mapping[str, Range]
    ) -> None:
        self.names = [name for block in blocks for name in block.names]
        self._parts: list[tuple[Block, slice]] = []
        for block in (block for block in blocks if block.names):
            first = self.names.index(block.names[0])
            self._parts.append((block, slice(first, first + len(block.names))))
        each = [block for block in blocks for _ in block.names]
        self.bounds = np.array([block.bounds for block in each], dtype=float).T.copy()
        self._start = np.array([block.start for block in each], dtype=float)
        self._plausible = np.array([block.plausible for block in each], dtype=float).T
        for block, part in self._parts:
            self._restrict(block, part, fixed, bounds)
        self.free: Flags = self.bounds[0] < self.bounds[1]
        self.is_direct = all(block.is_direct for block, _ in self._parts)
        self.free_names = [name for name, free in zip(self.names, self.free, strict=True) if free]
        self._block_of = dict(zip(self.names, each, strict=True))

    def stands_alone(self, name: str) -> bool:
        """Whether holding this free parameter's coordinate holds the parameter."""
        return name in self.free_names and self._block_of[name].stands_alone(name)

    @property
    def all_stand_alone(self) -> bool:
        """Whether every free parameter can have a profile interval."""
        return all(map(self.stands_alone, self.free_names))

    def coordinate_of(self, name: str, value: float) -> float:
        """For a parameter that stands alone."""
        block = self._block_of[name]
        values = np.where(np.array(block.names) == name, value, 0.0)
        return float(block.from_params(values)[block.names.index(name)])

    def _restrict(
        self, block: Block, part: slice, fixed: Mapping[str, float], bounds: Mapping[str, Range]
    ) -> None:
        if all(name in fixed for name in block.names):
            self.bounds[:, part] = block.from_params(np.array([fixed[n] for n in block.names]))
            return
        for index, name in enumerate(block.names, part.start):
            if name in bounds and len(block.names) == 1 and not block.is_direct:
                ends = [block.from_params(np.array([end]))[0] for end in bounds[name]]
                self.bounds[:, index] = np.sort(ends)
            elif name in fixed or name in bounds:
                if not block.is_direct:
                    raise InputError(
                        f"this method cannot fix or bound {name} alone. Fix all of "
                        f"{', '.join(block.names)}, or none."
                    )
                self.bounds[:, index] = fixed[name] if name in fixed else bounds[name]

    def to_params(self, x: Floats) -> Floats:
        if self.is_direct:
            return x.copy()
        return np.concatenate([b.to_params(x[..., part]) for b, part in self._parts], axis=-1)

    def start(self, given: Mapping[str, Any]) -> Floats:
        """The default start with the given parameters put in, inside the bounds."""
        x = self._start.copy()
        for block, part in self._parts:
            if given.keys() & block.names:
                defaults = zip(block.names, block.to_params(x[part]), strict=True)
                x[part] = block.from_params(np.array([given.get(*pair) for pair in defaults]))
        if not np.isfinite(x).all():
            raise InputError(f"start {dict(given)} is not a stationary model. Choose one that is.")
        return np.asarray(np.clip(x, *self.bounds))

    def spread(self, count: int) -> Floats:
        """Further starts, evenly spread without randomness: Roberts's additive recurrence."""
        root = 2.0
        for _ in range(40):
            root = (1 + root) ** (1 / (max(self.free.sum(), 1) + 1))
        steps = root ** -np.cumsum(self.free, dtype=float)
        unit = (0.5 + np.arange(1, count + 1)[:, None] * steps) % 1
        low, high = np.clip(self._plausible, *self.bounds)
        # Rival optima tend to lie near the edges, so the points thicken there.
        return np.asarray(low + (high - low) * np.sin(np.pi / 2 * unit) ** 2)
