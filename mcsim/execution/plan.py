"""What is left to compute, cut into chunks of about a second as the speeds become known."""

import itertools
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from mcsim.execution.drawing import block_size
from mcsim.execution.replicate import Chunk
from mcsim.registry.experiment import Experiment
from mcsim.storage.chunks import Span, missing_spans
from mcsim.storage.keys import stream_key
from mcsim.storage.units import Unit

# A task costs dask about 3 ms, and a crash loses what is in flight.
CHUNK_SECONDS = 1.0
_SHORTEST_SECONDS = 0.1
LARGEST_CHUNK = 50_000
_FIRST_CHUNK = 16


@dataclass(frozen=True)
class Piece:
    """Replications of one cell that the same units lack, so that they share their samples."""

    experiment: Experiment
    units: tuple[Unit, ...]
    start: int
    stop: int
    track: "Track"

    def chunk(self) -> Chunk:
        cell = self.units[0].cell
        assert cell.source is not None
        stream = stream_key(self.experiment.seed, cell.source)
        procedures = tuple(unit.procedure for unit in self.units)
        return Chunk(cell.source, stream, cell.truth, procedures, self.start, self.stop)

    @property
    def place(self) -> str:
        label = self.units[0].cell.label
        return self.experiment.id + (f", cell {label}" if label else "")


@dataclass(eq=False)
class Track:
    """Pieces that should cost about the same a replication."""

    methods: tuple[str, ...]  # the built-in ones, which may need compiling
    pieces: deque[Piece] = field(default_factory=deque)
    unfinished: int = 0
    in_flight: int = 0
    seconds_each: float | None = None
    largest_done: int = 0

    @property
    def priority(self) -> int:
        """Lowest first: tracks never tried, then timed ones, then those awaiting their trial."""
        return 1 if self.seconds_each else 2 * self.in_flight


class Plan:
    def __init__(self, work: Iterable[tuple[Experiment, list[Unit]]]) -> None:
        tracks: dict[tuple[object, ...], Track] = {}
        work = list(work)
        # Readings share many units. Each folder is filled once, as far as any of them needs.
        counts: dict[Path, int] = {}
        for unit in (unit for _, units in work for unit in units):
            counts[unit.folder] = max(counts.get(unit.folder, 0), unit.count)
        for experiment, units in work:
            timeout = experiment.settings.timeout
            for _, group in itertools.groupby(units, key=lambda unit: unit.cell.label):
                gaps = [
                    (unit, missing_spans(unit.folder, counts.pop(unit.folder), timeout))
                    for unit in group
                    if unit.folder in counts
                ]
                for lacking, start, stop in _shared_spans(gaps):
                    cell = lacking[0].cell
                    calls = [unit.procedure.call for unit in lacking]
                    names = tuple(call.name for call in calls)
                    built_in = tuple(call.name for call in calls if call.function is None)
                    n = cell.source.n if cell.source and cell.source.n else cell.factors.get("n")
                    track = tracks.setdefault((names, experiment.id, repr(n)), Track(built_in))
                    track.pieces.append(Piece(experiment, lacking, start, stop, track))
                    track.unfinished += stop - start
        # One of each kind first, so that on a first run the workers compile different kernels.
        turns: dict[object, Iterator[int]] = defaultdict(itertools.count)
        turn = {key: next(turns[key[0]]) for key in tracks}
        self._tracks = [tracks[key] for key in sorted(tracks, key=turn.__getitem__)]
        self.total = self.unfinished
        self._tried: set[str] = set()  # the methods that have finished a chunk

    @property
    def unfinished(self) -> int:
        return sum(track.unfinished for track in self._tracks)

    def seconds_left(self) -> float | None:
        """Of one worker's time; None until every track has been timed."""
        tracks = [track for track in self._tracks if track.unfinished]
        if any(track.seconds_each is None for track in tracks):
            return None
        return sum(track.unfinished * (track.seconds_each or 0) for track in tracks)

    def take(self, threads: int) -> Piece | None:
        """The next chunk to send: trial chunks of untimed tracks first."""
        # A method's first chunk may be compiling. A second now would make another worker do so too.
        busy = {name for track in self._tracks if track.in_flight for name in track.methods}
        busy -= self._tried
        waiting = [t for t in self._tracks if t.pieces and busy.isdisjoint(t.methods)]
        if not waiting:
            return None
        track = min(waiting, key=lambda track: track.priority)
        piece = track.pieces.popleft()
        source = piece.units[0].cell.source
        assert source is not None
        size = min(_FIRST_CHUNK, 2**18 // source.n + 1) if source.n else 4
        if track.seconds_each:
            # Shorter towards the end, so that the workers finish together.
            fair = (self.seconds_left() or 1e9) / (2 * threads)
            seconds = min(max(fair, _SHORTEST_SECONDS), CHUNK_SECONDS)
            size = max(min(int(seconds / track.seconds_each), 64 * track.largest_done), 1)
        block = block_size(source)
        stop = -(-(piece.start + size) // block) * block
        if stop + size // 4 >= piece.stop:
            stop = piece.stop
        stop = min(stop, piece.start + LARGEST_CHUNK)
        if stop < piece.stop:
            track.pieces.appendleft(Piece(piece.experiment, piece.units, stop, piece.stop, track))
        track.in_flight += 1
        return Piece(piece.experiment, piece.units, piece.start, stop, track)

    def finish(self, piece: Piece, seconds: float | None) -> None:
        track, size = piece.track, piece.stop - piece.start
        track.unfinished, track.in_flight = track.unfinished - size, track.in_flight - 1
        self._tried.update(track.methods)
        track.largest_done = max(track.largest_done, size)
        if seconds is not None:
            track.seconds_each = max(seconds, 1e-6) / size


def _shared_spans(
    gaps: list[tuple[Unit, list[Span]]],
) -> Iterable[tuple[tuple[Unit, ...], int, int]]:
    edges = sorted({edge for _, spans in gaps for span in spans for edge in span})
    for start, stop in itertools.pairwise(edges):
        lacking = tuple(unit for unit, spans in gaps if any(a <= start < b for a, b in spans))
        if lacking:
            yield lacking, start, stop
