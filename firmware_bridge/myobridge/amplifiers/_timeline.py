"""From a device's counter, or failing that the clock, to lost and repeated samples."""

from myobridge.amplifiers._source import Block, Counts

_LONGEST_REPEAT_S = 1.0  # a counter that steps back further has restarted
_LONGEST_LOSS_S = 3600.0
_CLOCK_SLACK_S = 2.0


class Timeline:
    """Places runs of samples after one another. The first sample ever seen is sample 0."""

    def __init__(self, fs: float) -> None:
        self.fs = fs
        self._expected: int | None = None
        self._last_arrival_s: float | None = None
        self._interrupted = False

    def interrupt(self) -> None:
        """The connection broke, so the counter may have restarted."""
        self._interrupted = True

    def forget_counter(self) -> None:
        """The next counter has nothing to do with the last one."""
        self._expected = None

    @property
    def in_step(self) -> tuple[int, float] | None:
        """The next sample's counter and the last one's arrival, unless the counter is in doubt."""
        if self._interrupted or self._expected is None or self._last_arrival_s is None:
            return None
        return self._expected, self._last_arrival_s

    def follow(self, n_samples: int, arrival_s: float) -> None:
        """Samples that followed on were taken elsewhere."""
        assert self._expected is not None
        self._expected, self._last_arrival_s = self._expected + n_samples, arrival_s

    def place(self, counts: Counts, arrival_s: float, counter: int, modulus: int) -> Block:
        """Place samples of which the first has the number `counter`."""
        by_clock = self._missed(len(counts), arrival_s)
        gap = self._gap(counter, modulus, by_clock)
        if gap is not None and gap < 0:
            repeated = min(-gap, len(counts))
            if repeated < len(counts):
                self._expected = counter + len(counts)
            return self._advance(Block(counts[repeated:], arrival_s, repeated=repeated))
        self._expected = counter + len(counts)
        if gap is None:
            return self._advance(Block(counts, arrival_s, lost=by_clock, estimated=True))
        return self._advance(Block(counts, arrival_s, lost=gap))

    def _gap(self, counter: int, modulus: int, by_clock: int) -> int | None:
        """Samples lost (above 0) or repeated (below 0); None if the counter cannot tell."""
        if self._expected is None:
            return 0 if self._last_arrival_s is None else None
        ahead = (counter - self._expected) % modulus
        if self._interrupted:
            most = by_clock + _CLOCK_SLACK_S * self.fs
            restarted = ahead > most or (ahead > 0 and counter <= 1)
            return None if restarted or by_clock >= modulus else ahead
        if modulus - ahead <= min(_LONGEST_REPEAT_S * self.fs, modulus // 4):
            return ahead - modulus
        return ahead if ahead <= by_clock + _LONGEST_LOSS_S * self.fs else None

    def _missed(self, n_samples: int, arrival_s: float) -> int:
        if self._last_arrival_s is None:
            return 0
        return max(round((arrival_s - self._last_arrival_s) * self.fs) - n_samples, 0)

    def _advance(self, block: Block) -> Block:
        if len(block.counts) or block.lost:
            self._last_arrival_s = block.arrival_s
            self._interrupted = False
        return block
