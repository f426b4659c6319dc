"""The figures that `myoedge bench` prints, and their text."""

import importlib.util
from dataclasses import asdict
from typing import Any

from myobridge.system import ON_LINUX
from myoedge._core import Pipeline, kernels
from myoedge.bundle import Bundle
from myoedge.internal.table import format_table
from myoedge.timing._baseline import NumpyChain
from myoedge.timing._load import run_load
from myoedge.timing._measure import core_step, peak_step, time_steps
from myoedge.timing._workload import synthetic_bundle

_BLOCK = 32
_MOST_LOAD, _MOST_SOLVER_LOAD = 0.5, 0.8  # nothing waits for the solver, on a core of its own
_LONGER_FOR_A_PROCESS = 6
_BASELINES = {
    "sosfilt, folded filters": {"sosfilt": True},
    "filter as a matrix, folded filters": {"sosfilt": False},
}


def survey(bundle: Bundle | None, kernel: str, blocks: list[int], seconds: float) -> dict[str, Any]:
    """Time a bundle's core and whole run or, with none, the standard workloads beside NumPy."""
    subject = bundle or synthetic_bundle()
    kernel = Pipeline(subject, kernel=kernel).kernel
    cases = [(subject, block, kernel) for block in blocks]
    if bundle is None:
        cases.append((synthetic_bundle(256, 64), _BLOCK, kernel))
        cases += [(subject, _BLOCK, other) for other in kernels() if other != kernel]
    return {
        "kernel": kernel,
        "bundle_bytes": len(subject.data),
        "memory_bytes": subject.memory_bytes,
        "detection_delay_ms": 1e3 * subject.delay_samples / subject.fs,
        "cases": [_time_case(*case, seconds) for case in cases],
        "numpy": [] if bundle else _compare(subject, kernel, seconds),
        "process": _time_runs(bundle, kernel, seconds) if bundle and ON_LINUX else [],
    }


def _time_runs(bundle: Bundle, kernel: str, seconds: float) -> list[dict[str, Any]]:
    rows = []
    for frozen in (True, False) if bundle.adaptive else (True,):
        load = run_load(
            bundle, frozen=frozen, kernel=kernel, seconds=_LONGER_FOR_A_PROCESS * seconds
        )
        rows.append(
            {
                "filters": "frozen" if frozen else "adapting",
                "load": load.own,
                "solver_load": load.children,
                "fits_real_time": load.own <= _MOST_LOAD and load.children <= _MOST_SOLVER_LOAD,
            }
        )
    return rows


def _time_case(bundle: Bundle, block: int, kernel: str, seconds: float) -> dict[str, Any]:
    burst, peak_macs = peak_step(kernel)
    timing, bursts = time_steps([core_step(bundle, kernel), burst], bundle, block, seconds)
    peak = peak_macs / bursts.p50_us / 1e3
    rate = bundle.macs_per_second / timing.load / 1e9
    return {
        "channels": bundle.n_channels,
        "taps": bundle.n_taps,
        "units": bundle.n_units,
        "block": block,
        "kernel": kernel,
        **asdict(timing),
        "load": timing.load,
        "fits_real_time": timing.fits_real_time,
        "gmac_per_s": rate,
        "share_of_peak": rate / peak if peak else None,
    }


def _compare(bundle: Bundle, kernel: str, seconds: float) -> list[dict[str, Any]]:
    has_scipy = importlib.util.find_spec("scipy") is not None
    kinds = {name: kind for name, kind in _BASELINES.items() if has_scipy or not kind["sosfilt"]}
    steps = [NumpyChain(bundle, _BLOCK, **kind).process for kind in kinds.values()]
    core, *others = time_steps([core_step(bundle, kernel), *steps], bundle, _BLOCK, seconds)
    return [
        {"baseline": name, "p50_us": other.p50_us, "speed_up": other.p50_us / core.p50_us}
        for name, other in zip(kinds, others, strict=True)
    ]


def format_survey(result: dict[str, Any]) -> str:
    header = ["channels", "taps", "units", "block", "kernel", "p50 us", "p99 us", "worst us"]
    rows = [
        [
            *(case[key] for key in header[:5]),
            *(f"{case[key]:.1f}" for key in ("p50_us", "p99_us", "worst_us")),
            f"{case['load']:.2%}",
            f"{case['gmac_per_s']:.1f}",
            f"{case['share_of_peak']:.0%}" if case["share_of_peak"] else "-",
            "fits" if case["fits_real_time"] else "too slow",
        ]
        for case in result["cases"]
    ]
    parts = [format_table([*header, "core load", "GMAC/s", "of peak", "real time"], rows)]
    if result["numpy"]:
        rows = [
            [row["baseline"], f"{row['p50_us']:.1f}", f"{row['speed_up']:.1f}x"]
            for row in result["numpy"]
        ]
        parts.append(format_table([f"NumPy float32, block {_BLOCK}", "p50 us", "core is"], rows))
    if result["process"]:
        rows = [
            [
                row["filters"],
                f"{row['load']:.1%}",
                f"{row['solver_load']:.1%}" if row["solver_load"] else "-",
                "fits" if row["fits_real_time"] else "too slow",
            ]
            for row in result["process"]
        ]
        parts.append(format_table(["whole run, serial link", "load", "solver", "real time"], rows))
    lines = [
        f"Bundle {result['bundle_bytes'] / 1024:.1f} KiB, "
        f"working memory {result['memory_bytes'] / 1024:.1f} KiB.",
        f"Detection delay {result['detection_delay_ms']:.1f} ms from a source's peak, "
        "plus the time to fill a block.",
    ]
    if not result["numpy"]:
        lines.append(_verdict(result))
    return "\n\n".join([*parts, "\n".join(lines)])


def _verdict(result: dict[str, Any]) -> str:
    blocks = ", ".join(str(case["block"]) for case in result["cases"] if case["fits_real_time"])
    slow = [row["filters"] for row in result["process"] if not row["fits_real_time"]]
    if not blocks or "frozen" in slow:
        return "The bundle does not fit real time here. Train with fewer units (--keep)."
    return f"The bundle fits real time here in blocks of {blocks} samples" + (
        ", but only with --frozen. To adapt, train with fewer units (--keep)." if slow else "."
    )
