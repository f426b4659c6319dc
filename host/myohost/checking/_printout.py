"""A check as `myohost check` prints it."""

import json
from dataclasses import asdict
from itertools import chain, repeat

from myoedge.internal.table import printable
from myohost.checking._result import Check
from myohost.training.internal import format_score

_FORMAT = "myoedge check"
_VERSION = 1


def headline(check: Check) -> str:
    if [cause.kind for cause in check.causes] == ["incomplete"]:
        return "Not known to fit this recording"
    return "Fits this recording" if check.fits else "Does not fit this recording"


def cause_lines(check: Check) -> list[str]:
    leads = chain(["Likely cause"], repeat("Also possible"))
    return [f"{lead}: {cause.message}" for lead, cause in zip(leads, check.causes, strict=False)]


def format_check(check: Check) -> str:
    score = format_score(check.metric, check.score)
    lines = [f"{headline(check).replace(' not ', ' NOT ')}: {check.metric} {score}."]
    lines += [f"- {fault}" for fault in check.faults]
    lines += cause_lines(check)
    return "\n".join(map(printable, [*lines, check.advice]))


def format_json(check: Check) -> str:
    return json.dumps({"format": _FORMAT, "version": _VERSION, **asdict(check)}, indent=2)
