"""What a bundle holds, for programs and for people."""

import hashlib
from typing import Any

from myoedge.bundle import Bundle
from myoedge.internal.table import format_table, printable


def describe(bundle: Bundle) -> dict[str, Any]:
    """Plain values, ready for JSON."""
    chain = bundle._chain
    return {
        "format_version": bundle._facts.version,
        "bytes": len(bundle.data),
        "sha256": hashlib.sha256(bundle.data).hexdigest(),
        "fs": bundle.fs,
        "channels": bundle.n_channels,
        "bad_channels": list(bundle.bad_channels),
        "uv_per_count": bundle.uv_per_count,
        "bits": chain.input.bits,
        "units": bundle.n_units,
        "taps": bundle.n_taps,
        "banks": [
            {
                "first_channel": bank.first_channel,
                **dict(zip(("units", "taps", "channels"), bank.filters.shape, strict=True)),
                "lag": bank.lag,
            }
            for bank in chain.banks
        ],
        "delay_ms": 1e3 * bundle.delay_samples / bundle.fs,
        "window_ms": 1e3 * bundle.window_samples / bundle.fs,
        "hop_ms": 1e3 * bundle.hop_samples / bundle.fs,
        "removes_artefacts": bundle.removes_artefacts,
        "cancels_stimulation": chain.pulses is not None,
        "repairs_electrodes": chain.electrodes is not None,
        "guards_signal": chain.guard is not None,
        "adaptive": bundle.adaptive,
        "unfit": bundle.unfit,
        "outputs": list(bundle.output_names),
        "is_classifier": bundle.is_classifier,
        "class_names": {str(label): name for label, name in bundle.class_names.items()},
        "macs_per_second": bundle.macs_per_second,
        "memory_bytes": bundle.memory_bytes,
        "sections": [
            {"tag": tag.decode("latin-1"), "required": required, "bytes": len(payload)}
            for tag, required, payload in bundle._sections
        ],
        "metadata": bundle.metadata,
    }


def format_description(facts: dict[str, Any]) -> str:
    kind = "classifier: " if facts["is_classifier"] else "regressor: "
    kind += ", ".join(facts["class_names"].values() or facts["outputs"])
    blanking = "blanked" if facts["removes_artefacts"] else "not removed"
    lines = [
        ("File", "format {format_version}, {bytes} bytes, SHA-256 {sha256:.12}".format(**facts)),
        ("Input", "{channels} channels, {fs:g} Hz, {uv_per_count:.5g} uV a count".format(**facts)),
        ("Left out", ", ".join(map(str, facts["bad_channels"])) or "no channel"),
        ("Units", "{units}, reported {delay_ms:.1f} ms after their peaks".format(**facts)),
        *(("Bank", _bank(bank)) for bank in facts["banks"]),
        ("Filters", "adapt on a board" if facts["adaptive"] else "stay as trained"),
        ("Artefacts", "cancelled" if facts["cancels_stimulation"] else blanking),
        ("Electrodes", "repaired if they fail" if facts["repairs_electrodes"] else "not repaired"),
        ("Guard", "withholds interference" if facts["guards_signal"] else "none"),
        ("Features", "{window_ms:.0f} ms, every {hop_ms:.0f} ms".format(**facts)),
        ("Decoder", kind if facts["outputs"] else "none"),
        *([] if facts["unfit"] is None else [("Not fit", facts["unfit"])]),
        ("Load", f"{facts['macs_per_second'] / 1e6:.1f} million multiply-adds a second"),
        ("Memory", f"{facts['memory_bytes'] / 1024:.1f} KiB beside the bundle"),
        ("Sections", " ".join(section["tag"] for section in facts["sections"])),
        ("Trained on", _recordings(facts["metadata"].get("recordings"))),
    ]
    text = "\n".join(
        printable(f"{label:<11}{value}")
        for label, value in lines
        if label != "Features" or facts["hop_ms"]
    )
    units = [
        (index, *("-" if unit.get(key) is None else unit[key] for key in ("sil", "pnr_db", "id")))
        for index, unit in enumerate(facts["metadata"].get("units", []))
    ]
    return f"{text}\n\n{format_table(['unit', 'SIL', 'PNR dB', 'id'], units)}" if units else text


def _bank(bank: dict[str, int]) -> str:
    first, last = bank["first_channel"], bank["first_channel"] + bank["channels"] - 1
    return "{units} units, {taps} taps at lag {lag}".format(**bank) + f", channels {first}-{last}"


def _recordings(recordings: object) -> str:
    entries = recordings if isinstance(recordings, list) else []
    names = dict.fromkeys(str(entry.get("name")) for entry in entries if isinstance(entry, dict))
    return ", ".join(names) or "not stated"
