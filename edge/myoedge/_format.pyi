from collections.abc import Iterable
from typing import Any, TypeAlias

_Section: TypeAlias = tuple[bytes, bool, bytes]  # tag, required, payload

class _Format:
    version: int
    channel_multiple: int
    max_bytes: int
    max_channels: int
    max_units: int
    max_rate_hz: int
    max_taps: int
    max_span: int
    max_hops: int
    max_window: int
    max_gain_shift: int
    min_whitening_shift: int
    max_whitening_shift: int
    max_whitening_sum: int
    filtered_bits: int
    count_limit: int
    max_patch_channels: int
    max_source_shift: int
    max_repairs: int
    max_residual_sum: int
    max_residual_shift: int
    max_round_rows: int
    max_past_rounds: int
    round_shift: int
    max_artefact_channels: int
    max_artefact_samples: int
    max_artefact_threshold: int
    max_artefact_memory: int

class _Facts:
    version: int
    n_outputs: int
    is_classifier: bool
    classes: tuple[int, ...]
    memory_bytes: int

FORMAT: _Format
CHANNEL_FLAGS: dict[str, int]

def pack(kind: str, /, **fields: Any) -> bytes:
    """The bytes of the struct `myo_KIND_config`."""

def unpack(kind: str, data: bytes) -> tuple[dict[str, Any], bytes]:
    """The fields of the struct that `data` starts with, and the bytes after it."""

def join_sections(sections: Iterable[_Section]) -> bytes: ...
def split_sections(data: bytes, name: str) -> tuple[list[_Section], _Facts]:
    """Open a bundle with the core's parser, or raise `InputError`."""
