"""What a run leaves behind about itself."""

import json
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from myobridge.errors import InputError
from myoedge.internal.atomic import StrPath, atomic_write
from myoedge.internal.reasons import name_counts, spans
from myoedge.internal.table import printable
from myoedge.internal.text_files import read_json

_FORMAT = "myoedge-run"
_VERSION = 1


@dataclass(frozen=True)
class Fault:
    """Something that went wrong in a run. Faults of one kind within a second are merged.

    Attributes:
        time_s: Since the start of the run.
        sample: Where in the stream.
        kind: "loss", "repeat", "frozen", "stall", "backlog", "pause", "rate", "disconnect",
            "channels", "interference", "solver" or "disk".
        message: The same in words.
        count: How many were merged.
        samples: How many samples they touched.
    """

    time_s: float
    sample: int
    kind: str
    message: str
    count: int = 1
    samples: int = 0


@dataclass(frozen=True, kw_only=True)
class RunSummary:
    """The totals of `run` or `record`.

    Attributes:
        source: The wire or file.
        started: In ISO 8601.
        ended: Why: "end of stream", "duration", "stopped", or an error's message.
        fs: The stream's stated rate in Hz.
        n_channels: The stream's channels.
        samples: The length of the timeline, lost samples included.
        bundle, bundle_sha256: The bundle's name and hexadecimal digest; None from `record`.
        block: The least number of samples decoded at once, if one was set.
        realtime: Whether real-time priority was granted.
        lost_samples: Those that never arrived, or arrived corrupt.
        late_samples: Those that were over 100 ms old when they were decoded.
        repeated_samples: Those that the wire delivered again, and that were dropped.
        frozen_samples: Those that copied earlier values, under new sample numbers.
        stalls: How often no samples came for 250 ms.
        reconnects: How often the stream came back after a disconnection.
        discharges: A count for each unit.
        flat_channels: Those that were flat or dead at any time; likewise `saturated_channels`,
            `noisy_channels` and `shorted_channels`.
        clipped: Values that saturated inside the core.
        latency_ms: "p50", "p99" and "max", from a block's arrival until the rig, LSL and
            `on_decoded` have its results, over the blocks that hold any for them. In a run with
            none of those, until the core has decoded it.
        latency_histogram: Pairs of a bin's upper edge in ms and its blocks, without empty bins.
        faults: The first 1000. The totals count the later ones too.
        files: The paths of "spikes", "outputs", "recording" and "stimulation_log", where written.
        stimulation: Its last state, if there was a rig.
        measured_fs: The rate in Hz at which samples came, if it was steadily over 0.2 % from `fs`.
        withheld: By likely cause, the windows that were unlike the training signal and so decoded
            as rest. Those of the first second, in which the filters settle, are not counted.
        filter_updates: How often adaptation reported; 0 with frozen filters.
        unit_quality: With adaptation, each unit's silhouette (SIL) at its last discharge, or None.
        lost_units: Those that were lost at the end.
        ever_lost_units: Those that were at any time.
        unit_ids: The bundle's, which name the units that the discharges give by number.
    """

    source: str
    started: str
    ended: str
    fs: float
    n_channels: int
    samples: int
    bundle: str | None = None
    bundle_sha256: str | None = None
    block: int | None = None
    realtime: bool = False
    lost_samples: int = 0
    late_samples: int = 0
    repeated_samples: int = 0
    frozen_samples: int = 0
    stalls: int = 0
    reconnects: int = 0
    discharges: tuple[int, ...] = ()
    flat_channels: tuple[int, ...] = ()
    saturated_channels: tuple[int, ...] = ()
    clipped: int = 0
    latency_ms: dict[str, float] = field(default_factory=dict)
    latency_histogram: tuple[tuple[float, int], ...] = ()
    faults: tuple[Fault, ...] = ()
    files: dict[str, str] = field(default_factory=dict)
    stimulation: str | None = None
    measured_fs: float | None = None
    noisy_channels: tuple[int, ...] = ()
    shorted_channels: tuple[int, ...] = ()
    withheld: dict[str, int] = field(default_factory=dict)
    filter_updates: int = 0
    unit_quality: tuple[float | None, ...] = ()
    lost_units: tuple[int, ...] = ()
    ever_lost_units: tuple[int, ...] = ()
    unit_ids: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        return self.samples / self.fs

    def save(self, path: StrPath) -> None:
        """Write the summary to `path` as JSON, whole or not at all."""
        content = {"format": _FORMAT, "version": _VERSION, **asdict(self)}
        with atomic_write(path) as file:
            file.write(json.dumps(content, indent=1).encode() + b"\n")

    @classmethod
    def load(cls, path: StrPath) -> "RunSummary":
        """Read what `save` or `myoedge run --summary` wrote to `path`.

        Raises:
            InputError: The file is missing, damaged, no run summary, or of a newer version.
        """
        try:
            content = read_json(path)
            if content["format"] != _FORMAT:
                raise ValueError("another format")
            if content["version"] <= _VERSION:
                return cls._from_json(content)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"{path} is not a run summary, or is damaged. "
                "Write one with `myoedge run --summary`."
            ) from error
        raise InputError(f"{path} is a run summary of a newer version. Upgrade myoedge.")

    @classmethod
    def _from_json(cls, content: dict[str, Any]) -> "RunSummary":
        values = _known(cls, content)
        values["faults"] = [Fault(**_known(Fault, fault)) for fault in content["faults"]]
        values["latency_histogram"] = [(edge, n) for edge, n in content["latency_histogram"]]
        if not (values["fs"] > 0 and values["samples"] >= 0):
            raise ValueError("no timeline")
        values |= {name: tuple(value) for name, value in values.items() if isinstance(value, list)}
        return cls(**values)

    def __str__(self) -> str:
        rows = {
            "Signal": f"{self.duration_s:.2f} s, {self.n_channels} channels at {self.fs:g} Hz",
            "Measured rate": self.measured_fs and f"{self.measured_fs:g} Hz",
            "Ended": self.ended,
            "Discharges": self.discharges
            and f"{sum(self.discharges)} from {len(self.discharges)} units",
            "Samples": f"{self.samples}, of which {self.lost_samples} lost"
            + _mention(self.late_samples, "late")
            + _mention(self.frozen_samples, "frozen"),
            "Repeats dropped": self.repeated_samples and f"{self.repeated_samples} samples",
            "Stalls": self.stalls,
            "Reconnections": self.reconnects,
            "Flat channels": spans(self.flat_channels),
            "Saturated channels": spans(self.saturated_channels),
            "Noisy channels": spans(self.noisy_channels),
            "Shorted channels": spans(self.shorted_channels),
            "Windows withheld": name_counts(self.withheld),
            "Units lost": spans(self.lost_units),
            "Clipped values": self.clipped,
            "Block latency": format_latency(self.latency_ms),
            "Stimulation": self.stimulation,
            **{role.replace("_", " ").capitalize(): path for role, path in self.files.items()},
        }
        width = max(len(name) for name, text in rows.items() if text) + 2
        return "\n".join(printable(f"{name:{width}}{text}") for name, text in rows.items() if text)


def format_latency(latency_ms: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.2f} ms" for name, value in latency_ms.items())


def _mention(count: int, what: str) -> str:
    return f", {count} {what}" if count else ""


def _known(kind: Any, values: dict[str, Any]) -> dict[str, Any]:
    return {item.name: values[item.name] for item in fields(kind) if item.name in values}
