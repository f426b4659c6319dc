"""The text of spike and output tables, for files written at once or row by row."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

SPIKES_HEADER = "onset\tduration\tsample\tunit_id\n"


def spike_rows(spikes: NDArray[Any], fs: float) -> str:
    """BIDS events from rows of (unit, sample)."""
    return "".join(f"{sample / fs:.6f}\t0\t{sample}\t{unit}\n" for unit, sample in spikes.tolist())


def outputs_header(names: Sequence[str]) -> str:
    return "\t".join(["sample", *(" ".join(name.split()) for name in names)]) + "\n"


def output_rows(samples: NDArray[Any], outputs: NDArray[Any]) -> str:
    """One line for each row of `outputs`, led by the last sample that it used."""
    return "".join(
        "\t".join([str(sample), *(f"{value:.6g}" for value in row)]) + "\n"
        for sample, row in zip(samples.tolist(), outputs.tolist(), strict=True)
    )
