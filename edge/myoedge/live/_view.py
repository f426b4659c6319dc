"""Notices, and on a terminal a panel below them, drawn by a thread of their own."""

import math
import os
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from myoedge.bundle import Bundle
from myoedge.internal.process import start_helper
from myoedge.internal.reasons import WITHHELD, name_channels, name_counts
from myoedge.internal.table import printable
from myoedge.live._summary import format_latency
from myoedge.live._tally import Tally

_REDRAW_S = 0.2
_RATE_FRAMES = 6  # rates are taken over a second
_LABEL = 13
_BAR = 20
_ERASE_LINE_END, _ERASE_BELOW = "\x1b[K", "\x1b[J"


@contextmanager
def showing(tally: Tally, bundle: Bundle | None, file: TextIO | None) -> Iterator[None]:
    if file is None:
        yield
        return
    done = threading.Event()
    thread = start_helper(lambda: _keep_drawing(Panel(tally, bundle), tally, file, done))
    try:
        yield
    finally:
        done.set()
        thread.join()


def _keep_drawing(panel: "Panel", tally: Tally, file: TextIO, done: threading.Event) -> None:
    height, last_round = 0, False
    with suppress(OSError, ValueError):  # the terminal has gone, and the run goes on
        has_panel = file.isatty() and os.environ.get("TERM") != "dumb"
        while not last_round:
            last_round = done.wait(_REDRAW_S)
            lines = [printable(tally.notices.popleft()) for _ in range(len(tally.notices))]
            if has_panel:
                columns, rows = _size_of(file)
                below = [] if last_round else panel.lines(columns - 1, rows - 1)
                up = f"\r\x1b[{height}A" if height else "\r"
                text = "".join(f"{line}{_ERASE_LINE_END}\n" for line in lines + below)
                file.write(up + text + _ERASE_BELOW)
                height = len(below)
            else:
                file.write("".join(f"{line}\n" for line in lines))
            file.flush()


def _size_of(terminal: TextIO) -> tuple[int, int]:
    """A serial console may not know its size."""
    try:
        columns, rows = os.get_terminal_size(terminal.fileno())
    except OSError:
        columns = rows = 0
    return columns or 80, rows or 24


class Panel:
    def __init__(self, tally: Tally, bundle: Bundle | None) -> None:
        self._tally, self._bundle = tally, bundle
        self._output_names = bundle.output_names if bundle else ()
        self._class_names = bundle.class_names if bundle else {}
        self._output_scales = bundle.output_scales if bundle else ()
        self._output_rest = bundle.output_rest if bundle else ()
        self._history: deque[tuple[int, list[int]]] = deque(maxlen=_RATE_FRAMES)

    def lines(self, width: int, height: int) -> list[str]:
        """What matters most comes first, for a small terminal cuts off the rest."""
        tally = self._tally
        title = f"{self._bundle.name} on" if self._bundle else "Recording"
        sections = {tally.state.upper(): [f"{title} {tally.source}"]}
        if tally.stimulation is not None:
            sections["Stimulation"] = [str(tally.stimulation())]
        if tally.stream is not None:
            sections |= {
                "Signal": [f"{tally.position / tally.stream.fs:.1f} s, {tally.stream}"],
                "Losses": [self._losses()],
                "Latency": [self._latency()],
                "Bad channels": [name_channels(tally.flagged) or "none"],
                "Withheld": self._withheld(),
                "Outputs": self._outputs(),
                "Rates (Hz)": self._rates(tally.stream.fs, width - _LABEL),
                "Unit SIL": self._quality(width - _LABEL),
            }
        lines = [
            printable(f"{'' if index else label:{_LABEL}}{text}")[:width]
            for label, texts in sections.items()
            for index, text in enumerate(texts)
        ]
        return lines[:height]

    def _losses(self) -> str:
        samples, tally = self._tally.samples, self._tally
        return (
            f"lost {samples['loss']}, late {samples['backlog']}, "
            f"repeated {samples['repeat'] + samples['frozen']}; "
            f"stalls {tally.events['stall']}, reconnections {tally.reconnects}"
        )

    def _latency(self) -> str:
        age = f"backlog {self._tally.age_s * 1e3:.0f} ms"
        return "; ".join(filter(None, [format_latency(self._tally.latency.percentiles_ms()), age]))

    def _withheld(self) -> list[str]:
        tally = self._tally
        reason, counts = tally.reason, dict(tally.withheld)
        now = [f"NOW, likely cause: {reason}. {WITHHELD[reason]}"] if reason in WITHHELD else []
        return now + ([f"windows so far: {name_counts(counts)}"] if counts else [])

    def _outputs(self) -> list[str]:
        values = self._tally.outputs
        if values is None or self._bundle is None:
            return []
        if self._tally.state != "running":
            return ["no data"]
        if self._bundle.is_classifier:
            label = int(values[0])
            name = self._class_names.get(label, str(label) if label else "rest")
            return [f"class {label}" if name == str(label) else f"{name} (class {label})"]
        width = min(max(map(len, self._output_names)), 24)
        return [
            f"{name:{width}.{width}} {value:9.3g} |{_bar(value - rest, scale)}|"
            for name, value, scale, rest in zip(
                self._output_names, values, self._output_scales, self._output_rest, strict=True
            )
        ]

    def _rates(self, fs: float, width: int) -> list[str]:
        self._history.append((self._tally.position, list(self._tally.discharges)))
        (start, before), (end, after) = self._history[0], self._history[-1]
        per_count = fs / max(end - start, 1)
        cells = [
            f"{unit:3}:{(now - then) * per_count:3.0f}" if now > then else f"{unit:3}:  -"
            for unit, (then, now) in enumerate(zip(before, after, strict=True))
        ]
        return _wrapped(cells, width)

    def _quality(self, width: int) -> list[str]:
        quality, lost = self._tally.quality, self._tally.lost_units
        texts = ["  -" if math.isnan(sil) else f"{min(sil, 0.99):.2f}"[1:] for sil in quality]
        cells = [
            f"{unit:3}:{'LOST' if unit in lost else text:>4}" for unit, text in enumerate(texts)
        ]
        return _wrapped(cells, width)


def _wrapped(cells: list[str], width: int) -> list[str]:
    in_a_row = max(width // (len(cells[0]) + 1), 1) if cells else 1
    return [" ".join(cells[at : at + in_a_row]) for at in range(0, len(cells), in_a_row)]


def _bar(value: float, scale: float) -> str:
    share = min(abs(value / scale), 1.0) if scale else 0.0
    return (("#" if value >= 0 else "-") * round(share * _BAR)).ljust(_BAR)
