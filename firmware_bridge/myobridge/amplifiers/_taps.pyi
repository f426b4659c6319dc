from collections.abc import Sequence

from myobridge.amplifiers._source import Stream
from myobridge.internal.tap import Tap

class LinkTap(Tap):
    def __init__(
        self, descriptor: int, columns: Sequence[int], stream: Stream, description: bytes
    ) -> None: ...

class ValuesTap(Tap):
    def __init__(
        self,
        descriptor: int,
        columns: Sequence[int],
        n_values: int,
        counter_at: int,
        *,
        big_endian: bool,
    ) -> None: ...
