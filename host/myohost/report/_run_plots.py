"""Figures of a live run."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from myobridge.errors import InputError
from myoedge.internal.atomic import StrPath
from myoedge.live import RunSummary
from myohost.report._run_files import RunFiles, read_run
from myohost.report._signal_plots import draw_raster
from myohost.report._style import (
    BLUE,
    GREY,
    INK,
    PALE,
    RED,
    colour,
    new_figure,
    plain_log_ticks,
    short,
    styled,
)

_MAX_NAMED_OUTPUTS = 6


def plot_run(path: StrPath) -> Figure:
    """A run's discharges, outputs, stimulation and faults against time.

    Args:
        path: The run's JSON summary. The tables and the log that it names are read too.

    Raises:
        InputError: The file is no run summary.
    """
    return draw_run(read_run(Path(path)))


@styled
def draw_run(run: RunFiles) -> Figure:
    fs = run.summary.fs
    panels: list[tuple[float, Callable[[Axes], None]]] = []
    if run.spikes is not None and len(run.spikes):
        height = min(0.9 + 0.09 * len(run.summary.discharges), 3.5)
        panels.append((height, partial(draw_raster, spikes=run.spikes, fs=fs)))
    if run.outputs is not None:
        panels.append((1.3, partial(_draw_outputs, table=run.outputs, run=run)))
    if run.log:
        panels.append((1.3, partial(_draw_stimulation, run=run)))
    panels.append((0.7, partial(_draw_faults, run=run)))
    heights = [height for height, _ in panels]
    figure = new_figure(sum(heights) + 0.7)
    rows = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, (_, draw) in zip(rows, panels, strict=True):
        draw(axes)
    rows[-1].set(xlabel="Stream time (s)", xlim=(0, max(run.summary.duration_s, 1 / fs)))
    return figure


def _draw_outputs(axes: Axes, table: NDArray[np.float64], run: RunFiles) -> None:
    time_s = table[:, 0] / run.summary.fs
    if run.output_names == ["class"]:
        axes.step(time_s, table[:, 1], where="post", color=BLUE)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.set_major_formatter(lambda label, _: short(run.name_of(round(label))))
        axes.set_ylabel("Class")
        return
    lines = [axes.plot(time_s, y, c=colour(i))[0] for i, y in enumerate(table[:, 1:].T)]
    axes.set_ylabel("Output")
    if len(lines) <= _MAX_NAMED_OUTPUTS:
        names = [short(name) for name in run.output_names]
        axes.legend(lines, names, loc="lower right", bbox_to_anchor=(1, 0.94), ncols=len(lines))


def _draw_stimulation(axes: Axes, run: RunFiles) -> None:
    fs, states = run.summary.fs, run.entries("state")
    ends = [entry.sample for entry in states[1:]] + [run.summary.samples]
    armed = [
        (s.sample / fs, (end - s.sample) / fs)
        for s, end in zip(states, ends, strict=False)
        if s.details.get("state") == "armed"
    ]
    if armed:
        axes.broken_barh(
            armed,
            (0, 1),
            transform=axes.get_xaxis_transform(),
            color=PALE,
            alpha=0.5,
            linewidth=0,
            label="armed",
        )
    pulses = run.entries("pulse")
    for order, channel in enumerate(sorted({pulse.details["channel"] for pulse in pulses})):
        own = [
            (p.sample / fs, p.details["current_ma"])
            for p in pulses
            if p.details["channel"] == channel
        ]
        label = short(f"channel {run.channel_label(channel)}")
        axes.plot(*np.array(own).T, ".", c=colour(order), markersize=3, label=label)
    sent = not pulses or any(pulse.details.get("sent") for pulse in pulses)
    axes.set_ylabel("Pulses (mA)" if sent else "Unsent pulses (mA)")
    axes.set_ylim(0, 1.12 * max((pulse.details["current_ma"] for pulse in pulses), default=1) or 1)
    if armed or pulses:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.94), ncols=9, markerscale=2)


def _draw_faults(axes: Axes, run: RunFiles) -> None:
    marks = [(fault.kind, fault.sample) for fault in run.summary.faults]
    marks += [("stimulation", entry.sample) for entry in run.stimulation_faults()]
    kinds = list(dict.fromkeys(kind for kind, _ in marks))
    times = [sample / run.summary.fs for _, sample in marks]
    axes.plot(times, [kinds.index(kind) for kind, _ in marks], "x", color=RED, clip_on=False)
    axes.set_yticks(range(len(kinds)), [short(kind) for kind in kinds], size=8)
    axes.set_ylim(-0.6, max(len(kinds), 1) - 0.4)
    if not marks:
        axes.text(
            0.5,
            0.5,
            "no losses or faults",
            ha="center",
            va="center",
            c=GREY,
            transform=axes.transAxes,
        )


@styled
def plot_latency(summary: RunSummary) -> Figure:
    """A histogram of the time from a block's arrival to its output, from a run's `summary`.

    Raises:
        InputError: The run decoded nothing.
    """
    if not summary.latency_histogram:
        raise InputError("this run has no latencies: it decoded nothing.")
    edges_ms, counts = np.array(summary.latency_histogram).T
    edges_ms = np.maximum(edges_ms, 1e-3)
    figure = new_figure(2.3)
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="Latency (ms)", ylabel="Blocks")
    axes.vlines(edges_ms, 0.6, counts, color=BLUE, linewidth=3)
    for order, (name, value) in enumerate(summary.latency_ms.items()):
        style = (":", "--", "-")[order % 3]
        axes.axvline(value, c=INK, ls=style, linewidth=0.8, label=f"{short(name)} {value:.2f} ms")
    axes.set(xlim=(edges_ms.min() / 1.5, edges_ms.max() * 1.5), ylim=(0.6, 2 * counts.max()))
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3)
    return figure
