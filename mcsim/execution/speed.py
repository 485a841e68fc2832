"""How many replications fit in a given time, learnt from the chunks that have come back."""

import math
from dataclasses import dataclass

_CHEAPER = 0.7


@dataclass
class Speed:
    """The cost of one cell's replications.

    Some code costs the same for one replication as for many, as a batch process does. Cutting its
    chunks down would only repeat that cost, so the smallest chunk doubles while doubling pays.
    """

    seconds_each: float = 0.0  # 0 until something has been timed
    _largest: int = 0
    _smallest: int = 1
    _each_at_smallest: float = math.inf
    _doubling_sent: bool = False
    _doubling_failed: bool = False

    def record(self, size: int, seconds: float) -> None:
        each = max(seconds, 1e-6) / size
        weight = 1.0 if size > self._largest else size / (size + self._largest)
        self.seconds_each += weight * (each - self.seconds_each)
        self._largest = max(self._largest, size)
        multiple = round(size / self._smallest)  # The planner rounds sizes to whole blocks.
        if multiple == 1:
            self._each_at_smallest = min(self._each_at_smallest, each)
        elif multiple == 2 and not self._doubling_failed:
            if each < _CHEAPER * self._each_at_smallest < math.inf:
                self._smallest, self._each_at_smallest, self._doubling_sent = size, each, False
            else:
                self._doubling_failed = True

    def next_size(self, seconds: float, share: int) -> int:
        """For a chunk of about `seconds`. A trial of doubling keeps within a worker's `share`."""
        if not self.seconds_each:
            return 1
        size = int(seconds / self.seconds_each)
        double = 2 * self._smallest
        if size < double <= share and not (self._doubling_sent or self._doubling_failed):
            self._doubling_sent = True
            return double
        return max(size, self._smallest)
