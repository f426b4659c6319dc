from myobridge.amplifiers import Block, Stream
from myobridge.internal.tap import Tap
from myoedge._core import Pipeline
from myoedge.adaptation.internal import Schedule
from myoedge.live._piece import Piece
from myoedge.live._tally import Tally

STALE_S: float
EVERY_BLOCK: int
DISCHARGES: int
WINDOWS: int

class Latency:
    def add(self, seconds: float) -> None: ...
    def histogram(self) -> tuple[tuple[float, int], ...]: ...
    def percentiles_ms(self) -> dict[str, float]: ...

class Counters:
    position: int
    age_s: float
    @property
    def latency(self) -> Latency: ...

class Decoding:
    def __init__(
        self, pipeline: Pipeline, *, ratio: float, schedule: Schedule | None, urgent: int
    ) -> None: ...

class BlockPath:
    def __init__(
        self,
        stream: Stream,
        tally: Tally,
        *,
        end: int,
        live: bool,
        decoding: Decoding | None,
        least_samples: int,
    ) -> None: ...
    @property
    def due(self) -> bool: ...
    def connect(self) -> None: ...
    def add(self, block: Block, now_s: float) -> None: ...
    def drain(self, tap: Tap, timeout_s: float) -> bool: ...
    def skip(self, lost: int) -> None: ...
    def flush(self) -> None: ...
    def take(self) -> Piece | None: ...
    def served(self, now_s: float) -> None: ...
