"""The page of a decomposition."""

from collections.abc import Sequence

import numpy as np

from myohost.decomposition import Decomposition, Unit
from myohost.recording import Recording
from myohost.report._page import Part, Section, Table, Verdict, counted, figure_text
from myohost.report._sections import card_section, discharge_section, quality_section
from myohost.report._unit_plots import unit_views

_FIGURES = {
    "SIL": ("sil", ".3f"),
    "Held out": ("held_out_sil", ".3f"),
    "PNR (dB)": ("pnr_db", ".1f"),
    "Rate (Hz)": ("rate_hz", ".1f"),
    "CoV": ("interval_cov", ".2f"),
    "Recruited at": ("recruitment", ".3g"),
}


def decomposition_part(name: str, found: Decomposition, recording: Recording | None) -> Part:
    views = unit_views(found, recording)
    sections = [quality_section(recording, found.bad_channels)]
    if views:
        sections += [
            discharge_section(views, recording, "Units are in order of recruitment."),
            Section(
                "Accepted units",
                "Held out is the SIL from filters that did not see the stretch they score. "
                "CoV is that of the intervals.",
                table=_table("Unit", found.units, "Concerns"),
            ),
            card_section(views, [_unit_verdict(unit) for unit in found.units]),
        ]
    if found.rejected:
        table = _table("Candidate", found.rejected, "Reason")
        sections.append(Section("Rejected candidates", table=table))
    return Part("Decomposition", name, _verdict(found), _tiles(found), sections)


def _verdict(found: Decomposition) -> Verdict:
    if not found.units:
        return Verdict(
            "bad",
            "Nothing to flash: no motor units separated",
            [
                "Longer steady holds and better electrode contact give more.",
                "Training can still make a bundle that decodes from amplitude alone.",
            ],
        )
    doubtful = [str(number) for number, unit in enumerate(found.units) if unit.concerns]
    reasons = ["These are units, not a bundle yet. Training makes one and judges it."]
    if doubtful:
        reasons.append(f"Check these units before relying on them: {', '.join(doubtful)}.")
    return Verdict(
        "plain", f"{counted(len(found.units), 'motor unit')}, nothing to flash yet", reasons
    )


def _tiles(found: Decomposition) -> list[tuple[str, str]]:
    def median(name: str, spec: str) -> str:
        values = [value for unit in found.units if np.isfinite(value := getattr(unit, name))]
        return figure_text(float(np.median(values)) if values else None, spec)

    return [
        (str(len(found.units)), f"units of {len(found.units) + len(found.rejected)} candidates"),
        (median("sil", ".3f"), "median SIL"),
        (median("pnr_db", ".1f"), "dB median PNR"),
        (f"{found.n_channels - len(found.bad_channels)} of {found.n_channels}", "channels used"),
        (found.method, f"method, on {found.n_samples / found.fs:.4g} s"),
    ]


def _table(first: str, units: Sequence[Unit], last: str) -> Table:
    rows = [
        [
            number,
            len(unit.discharges),
            *(figure_text(getattr(unit, name), spec) for name, spec in _FIGURES.values()),
            unit.rejection or "; ".join(unit.concerns),
        ]
        for number, unit in enumerate(units)
    ]
    return Table([first, "Discharges", *_FIGURES, last], rows, [last])


def _unit_verdict(unit: Unit) -> Verdict:
    figures = [
        counted(len(unit.discharges), "discharge"),
        f"SIL {figure_text(unit.sil, '.3f')}",
        f"PNR {figure_text(unit.pnr_db, '.1f')} dB",
    ]
    if unit.concerns:
        return Verdict("bad", f"check: {'; '.join(unit.concerns)}", figures)
    return Verdict("good", "accepted", figures)
