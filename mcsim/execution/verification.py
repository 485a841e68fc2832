"""Recomputing a few replications of users' code, to see that the stored ones still hold.

A key covers the code itself. This catches what no key can: an edited data file, another version
of a package, a changed environment variable, and code that gives other numbers every time.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mcsim.execution.environment import is_doubtful
from mcsim.execution.plan import LARGEST_CHUNK
from mcsim.execution.replicate import Chunk
from mcsim.notices import Notice, notice
from mcsim.registry.experiment import Experiment
from mcsim.storage.chunks import list_chunks, read_partial
from mcsim.storage.keys import stream_key
from mcsim.storage.outputs import EXAMINED, GAIN, KEEPS, LARGEST, SAMPLE, STREAM, VECTOR, Outputs
from mcsim.storage.units import Unit, set_aside

# Of a unit's stored replications: the last, and as many of the first as these allow, at least one.
_MOST, _SHARE, _SECONDS = 32, 0.02, 0.1
# A result such as a test's decision seldom shows an edit. Its units share this much more time.
_SECONDS_FOR_DISCRETE = 1.0
# Fresh replications are recomputed too, unless one takes longer than this.
_LONGEST_EXTRA_SECONDS = 1.0
# Another processor changes last bits, and a search can magnify that.
_TOLERANCE = 1e-7
_OF_RUN = (SAMPLE, LARGEST, STREAM, GAIN, KEEPS)
_OF_SAMPLE = "the sample"

# Chunks, the timeout of one call, and the chunks' names for errors.
Compute = Callable[[Sequence[Chunk], float, Sequence[str]], list[list[Outputs]]]


@dataclass(frozen=True)
class _Probe:
    unit: Unit
    stored: Outputs


def _probes(
    unit: Unit, spare_seconds: float = 0.0, longest_seconds: float = np.inf
) -> list[_Probe]:
    chunks = [chunk for chunk in list_chunks(unit.folder) if chunk.start < unit.count]
    rows = [np.arange(c.start, min(c.stop, unit.count)) for c in chunks if c.content() is not None]
    if not rows:
        return []
    stored, done = read_partial(unit.folder, unit.count, lambda column: True)
    # These would cost a timeout or a process, and say nothing about the numbers.
    faults = [
        index
        for index, text in stored.messages.items()
        if is_doubtful(text) or any(words in text for words in ("crashed its", "hung: no"))
    ]
    sound, each = np.setdiff1d(np.concatenate(rows), faults), stored.seconds / max(done, 1)
    if not len(sound) or each > longest_seconds:
        return []
    count = int(max(min(_MOST, _SHARE * done, _SECONDS / max(each, 1e-9)), 1))
    results = [values[sound] for name, values in stored.columns.items() if name not in _OF_RUN]
    if all(len(np.unique(values[:1000])) <= min(len(values), 1000) / 2 for values in results):
        count = max(count, int(min(spare_seconds / max(each, 1e-9), LARGEST_CHUNK)))
    first, last = int(sound[0]), int(sound[-1])
    stop = first + int((sound[:count] - first == np.arange(len(sound[:count]))).sum())
    spans = [(first, stop), (last, last + 1)] if last >= stop else [(first, stop)]
    return [_Probe(unit, stored.part(*span)) for span in spans]


def _recompute(experiment: Experiment, probes: Sequence[_Probe], compute: Compute) -> list[Outputs]:
    chunks, places = [], []
    for probe in probes:
        cell, span = probe.unit.cell, (probe.stored.start, probe.stored.stop)
        assert cell.source is not None
        stream = stream_key(experiment.seed, cell.source)
        chunks.append(Chunk(cell.source, stream, cell.truth, (probe.unit.procedure,), *span))
        places.append(f"{experiment.id}, cell {cell.label}" if cell.label else experiment.id)
    return (
        [results[0] for results in compute(chunks, experiment.settings.timeout, places)]
        if chunks
        else []
    )


def _differences(first: Outputs, second: Outputs) -> set[str]:
    """The names of the results that differ."""
    blank = np.full(first.stop - first.start, np.nan)
    names = set() if np.array_equal(first.status, second.status) else {"status"}
    for name in {*first.columns, *second.columns} - {GAIN, KEEPS, STREAM}:
        if name.startswith(VECTOR):
            continue
        a, b = (outputs.columns.get(name, blank) for outputs in (first, second))
        if name in (SAMPLE, LARGEST):  # mcsim 1.0 stored neither.
            compared = ~np.isnan(a) & ~np.isnan(b)
            if name == SAMPLE:  # A continuous sample's hash changes with its last bits.
                compared &= np.isnan(first.columns.get(LARGEST, blank)) & (
                    np.arange(first.start, first.stop) < EXAMINED
                )
            a, b = a[compared], b[compared]
        tolerance = 0 if name == SAMPLE else _TOLERANCE
        if not np.isclose(a, b, rtol=tolerance, atol=0, equal_nan=True).all():
            names.add(_OF_SAMPLE if name in (SAMPLE, LARGEST) else name.rpartition(":")[2])
    return names


def verify_stored(experiment: Experiment, units: Sequence[Unit], compute: Compute) -> list[Notice]:
    """Set aside what no longer holds, so that it is computed again."""
    own = list({unit.folder: unit for unit in units if unit.runs_user_code}.values())
    probes = [probe for unit in own for probe in _probes(unit, _SECONDS_FOR_DISCRETE / len(own))]
    # Code that keeps random draws has its notice already, and no repeat of it would match.
    keeping = {probe.unit.procedure.name for probe in probes if KEEPS in probe.stored.columns}
    probes = [probe for probe in probes if probe.unit.procedure.name not in keeping]
    suspects = [
        (probe, fresh)
        for probe, fresh in zip(probes, _recompute(experiment, probes, compute), strict=True)
        if _differences(probe.stored, fresh)
    ]
    again = _recompute(experiment, [probe for probe, _ in suspects], compute)
    erratic: dict[str, set[str]] = defaultdict(set)
    for (probe, fresh), second in zip(suspects, again, strict=True):
        erratic[probe.unit.procedure.name] |= _differences(fresh, second)
    changed: dict[str, set[str]] = defaultdict(set)
    for probe, fresh in suspects:
        name = probe.unit.procedure.name
        if _OF_SAMPLE not in erratic[name] and (
            names := _differences(probe.stored, fresh) - erratic[name]
        ):
            changed[name] |= names
    # The cause is likely to reach other cells too, where these few replications may not show it.
    is_process = any(_OF_SAMPLE in names for names in changed.values())
    stale = [unit for unit in own if is_process or unit.procedure.name in changed]
    for unit in stale:
        set_aside(unit.folder)
    if stale:
        notice(
            f"{experiment.id}: {'the process' if is_process else ', '.join(changed)} no longer "
            "gives the stored numbers. Something that it uses has changed, such as a data file or "
            "a package. Computing them again."
        )
    return _irreproducible(erratic)


def verify_fresh(experiment: Experiment, units: Sequence[Unit], compute: Compute) -> list[Notice]:
    """Whether the code is deterministic, from one replication of each estimator."""
    last = {unit.procedure.name: unit for unit in units if unit.runs_user_code}
    probes = [p for unit in last.values() for p in _probes(unit, 0.0, _LONGEST_EXTRA_SECONDS)[-1:]]
    pairs = zip(probes, _recompute(experiment, probes, compute), strict=True)
    return _irreproducible({p.unit.procedure.name: _differences(p.stored, new) for p, new in pairs})


def _irreproducible(erratic: dict[str, set[str]]) -> list[Notice]:
    def told(what: str, names: Iterable[str] = ()) -> Notice:
        listed = f" (in {', '.join(sorted(names)[:5])})" if names else ""
        return Notice(
            "irreproducible",
            f"{what} gives other numbers when a replication is repeated{listed}. So a rerun will "
            "not match, and stored replications cannot be checked for changes. Draw from the "
            "argument rng, keep nothing between calls, and treat each row of a batch on its own. "
            'For a timing, add accept = ["irreproducible"].',
        )

    if any(_OF_SAMPLE in names for names in erratic.values()):
        return [told("The process")]
    return [told(estimator, names) for estimator, names in erratic.items() if names]
