"""The bundles and verdicts in a visit's folder, each read again only when its file changes."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from myobridge.errors import InputError
from myoedge import Bundle
from myoedge.internal.text_files import read_json
from myoedge.stimulation import cautions
from myohost.console._server import Json
from myohost.console._visit import Plan, Series, Visit
from myohost.cues import REST
from myohost.training import TrainingSummary, summary_path
from myohost.training.internal import format_score, headline

_CHECK_REPETITIONS = 2  # the fewest from which training can hold one out


@dataclass(frozen=True, eq=False)
class Trained:
    bundle: Bundle
    sha256: str
    facts: Json

    def check_plan(self, like: Plan | None) -> Plan:
        """A short series of the bundle's own movements."""
        bundle = self.bundle
        names = [name for name in bundle.class_names.values() if name != REST]
        if not (names := names or list(bundle.output_names)):
            raise InputError(f"{Path(bundle.name).name} has no decoder, so it cannot be checked.")
        kind, hold_s = ("gestures", 3.0) if bundle.is_classifier else ("ramp", 10.0)
        times = {"hold_s": hold_s, "rest_s": 3.0}
        if like and like.kind == kind:
            times = {"hold_s": like.hold_s, "rest_s": like.rest_s}
        return Plan.parse({"kind": kind, "tasks": names, "repetitions": _CHECK_REPETITIONS} | times)


def changed_ns(path: Path) -> int:
    """0 if there is no such file."""
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return 0


def trained(path: Path) -> Trained:
    return _trained(path, changed_ns(path), changed_ns(summary_path(path)))


@lru_cache(2)
def _trained(path: Path, *changed: int) -> Trained:
    bundle = Bundle.load(path)
    sha256 = hashlib.sha256(bundle.data).hexdigest()
    fit, reasons, score = bundle.unfit is None, list(filter(None, [bundle.unfit])), ""
    summary = None
    with suppress(InputError, OSError):  # the bundle carries its own verdict
        summary = TrainingSummary.load(summary_path(path))
    if summary and summary.bundle_sha256 == sha256:
        reasons = summary.reasons
        if summary.held_out and summary.decoder:
            metric = summary.decoder.metric
            score = f"Held-out {metric}: {format_score(metric, summary.held_out.core)}."
    facts = {
        "name": path.name,
        "sha256": sha256,
        "fit": fit,
        "headline": headline(fit, bool(bundle.output_names)),
        "reasons": [*filter(None, [score]), f"{bundle.n_units} motor units.", *reasons],
        "cautions": cautions(bundle),
        "tasks": [name for name in bundle.class_names.values() if name != REST],
    }
    return Trained(bundle, sha256, facts)


def is_outdated(result: Path, series: Series) -> bool:
    """Whether a repetition has been recorded or discarded since `result` was written."""
    cues = (changed_ns(series.file(".cues.tsv", take)) for take in series.takes)
    return changed_ns(result) < max(cues, default=0)


def last_check(visit: Visit, sha256: str) -> Json | None:
    """What `myohost check` last said of this very bundle. A failure stands until a pass."""
    for series in reversed(visit.series.values()):
        path = series.file(".json")
        result = _check_result(path, changed_ns(path))
        if result.get("bundle_sha256") == sha256 and not (
            result["fits"] and is_outdated(path, series)
        ):
            return result | {"series": series.name, "recorded": series.begun}
    return None


@lru_cache(64)
def _check_result(path: Path, changed: int) -> Json:
    try:
        result = read_json(path)
        day = f"{result['metric']} {format_score(result['metric'], result['score'])}"
        reasons = [*result["faults"], *(cause["message"] for cause in result["causes"])]
        reasons += filter(None, [result["advice"]])
        return {key: result[key] for key in ("bundle_sha256", "fits")} | {
            "score": day,
            "reasons": reasons,
        }
    except (InputError, OSError, KeyError, TypeError, ValueError):
        return {}
