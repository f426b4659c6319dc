"""What a bundle's sections hold, as arrays and records. Fields are those of myo/format.h."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myoedge._format import FORMAT, pack, unpack

_PRODUCTS_VERSION = (1).to_bytes(4, "little")

Section = tuple[bytes, bool, bytes]
"""Tag, whether a reader must know it, and payload."""


@dataclass(frozen=True)
class Input:
    femtovolts_per_count: int
    rate_millihz: int
    bits: int
    gain_shift: int
    channel_used: tuple[bool, ...]


@dataclass(frozen=True, eq=False)
class Bank:
    """`whitening` is channels x channels; `filters` is units x taps x channels, newest first.

    `products`, which adaptation needs, are the whitened training signal's lag products with the
    filters' ridge: taps x channels x channels.
    """

    first_channel: int
    lag: int
    whitening_shift: int
    limit: int
    whitening: NDArray[np.int16]
    filters: NDArray[np.int16]
    products: NDArray[np.float64] | None = None


@dataclass(frozen=True)
class Detector:
    look_ahead: int
    refractory: int
    noise_window: int
    spike_shift: int
    noise_shift: int


@dataclass(frozen=True)
class Centroid:
    trained: int
    low: int
    high: int


@dataclass(frozen=True)
class Threshold:
    id: int
    threshold_q15: int
    spike: Centroid
    noise: Centroid


@dataclass(frozen=True)
class Window:
    hop: int
    n_hops: int


@dataclass(frozen=True, eq=False)
class Chain:
    """Everything that the core runs. `thresholds` follow the order of the banks' filters."""

    input: Input
    biquads_q30: NDArray[np.int32]
    detector: Detector
    banks: tuple[Bank, ...] = ()
    thresholds: tuple[Threshold, ...] = ()
    window: Window | None = None
    artefacts: bytes | None = None
    decoder: bytes | None = None
    electrodes: bytes | None = None
    guard: bytes | None = None
    pulses: bytes | None = None
    pulsed_guard: bytes | None = None
    pulsed_decoder: bytes | None = None

    @property
    def adaptive(self) -> bool:
        return bool(self.banks) and all(bank.products is not None for bank in self.banks)

    def frozen(self) -> "Chain":
        """Without what adaptation needs."""
        return replace(self, banks=tuple(replace(bank, products=None) for bank in self.banks))

    def select(self, units: list[int]) -> "Chain":
        """Keep these units, numbered anew in this order. A decoder would no longer fit."""
        new_id = {unit: index for index, unit in enumerate(units)}
        kept = np.array([threshold.id in new_id for threshold in self.thresholds], bool)
        masks = np.split(kept, np.cumsum([len(bank.filters) for bank in self.banks], dtype=int))
        banks = tuple(
            replace(bank, filters=bank.filters[mask])
            for bank, mask in zip(self.banks, masks, strict=False)
            if mask.any()
        )
        thresholds = tuple(replace(t, id=new_id[t.id]) for t in self.thresholds if t.id in new_id)
        return replace(self, banks=banks, thresholds=thresholds, decoder=None, pulsed_decoder=None)


def encode(chain: Chain) -> list[Section]:
    used = bytes(chain.input.channel_used)
    units = b"".join(pack("unit", **asdict(threshold)) for threshold in chain.thresholds)
    payloads = [
        (b"INPT", pack("input", n_channels=len(used), **vars(chain.input)) + used),
        (b"FILT", chain.biquads_q30.astype("<i4").tobytes()),
        *((b"BANK", _encode_bank(bank)) for bank in chain.banks),
        (b"DETC", pack("detector", **vars(chain.detector)) + units),
        (b"FEAT", pack("features", **vars(chain.window)) if chain.window else None),
        (b"ARTF", chain.artefacts),
        (b"PULS", chain.pulses),
        (b"ELEC", chain.electrodes),
        (b"GARD", chain.guard),
        (b"PGRD", chain.pulsed_guard),
        (b"DECO", chain.decoder),
        (b"PDEC", chain.pulsed_decoder),
    ]
    sections = [(tag, True, payload) for tag, payload in payloads if payload is not None]
    if chain.adaptive:
        sections.append((b"ADPT", False, _encode_products(chain.banks)))
    return sections


def decode(sections: list[Section]) -> Chain:
    """The inverse of `encode`, for sections that the core has accepted."""
    payloads = {tag: payload for tag, _, payload in sections}
    fields, used = unpack("input", payloads[b"INPT"])
    del fields["n_channels"]
    detector, rest = unpack("detector", payloads[b"DETC"])
    thresholds = []
    while rest:
        unit, rest = unpack("unit", rest)
        spike, noise = Centroid(**unit["spike"]), Centroid(**unit["noise"])
        thresholds.append(Threshold(unit["id"], unit["threshold_q15"], spike, noise))
    banks = tuple(_decode_bank(payload) for tag, _, payload in sections if tag == b"BANK")
    return Chain(
        Input(channel_used=tuple(map(bool, used)), **fields),
        np.frombuffer(payloads[b"FILT"], "<i4").reshape(-1, 5),
        Detector(**detector),
        _with_products(banks, payloads[b"ADPT"]) if b"ADPT" in payloads else banks,
        tuple(thresholds),
        Window(**unpack("features", payloads[b"FEAT"])[0]) if b"FEAT" in payloads else None,
        payloads.get(b"ARTF"),
        payloads.get(b"DECO"),
        payloads.get(b"ELEC"),
        payloads.get(b"GARD"),
        payloads.get(b"PULS"),
        payloads.get(b"PGRD"),
        payloads.get(b"PDEC"),
    )


def filter_rows(filters: NDArray[Any]) -> NDArray[np.int16]:
    """As the core reads them: the oldest tap first, and each row padded."""
    padding = -filters.shape[2] % FORMAT.channel_multiple
    return np.pad(filters[:, ::-1], [(0, 0), (0, 0), (0, padding)]).astype("<i2")


def _encode_products(banks: tuple[Bank, ...]) -> bytes:
    parts = [_PRODUCTS_VERSION]
    for products in (bank.products for bank in banks if bank.products is not None):
        exponent = int(np.frexp(np.abs(products).max() * 1.001)[1]) - 23
        values = np.rint(np.ldexp(products, -exponent)).astype("<i4")
        parts += [
            np.array(exponent, "<i4").tobytes(),
            values.reshape(-1, 1).view(np.uint8)[:, :3].tobytes(),
        ]
    return b"".join(parts)


def _with_products(banks: tuple[Bank, ...], payload: bytes) -> tuple[Bank, ...]:
    """The section is optional, so one that this release cannot read is passed over."""
    shapes = [(bank.filters.shape[1], *bank.whitening.shape) for bank in banks]
    size = len(_PRODUCTS_VERSION) + sum(4 + 3 * math.prod(shape) for shape in shapes)
    if not payload.startswith(_PRODUCTS_VERSION) or len(payload) != size:
        return banks
    found, at = [], len(_PRODUCTS_VERSION)
    for bank, shape in zip(banks, shapes, strict=True):
        exponent = np.frombuffer(payload, "<i4", 1, at).clip(-64, 64)
        triples = np.frombuffer(payload, np.uint8, 3 * math.prod(shape), at + 4).reshape(-1, 3)
        values = np.pad(triples, [(0, 0), (1, 0)]).view("<i4").reshape(shape) >> 8
        found.append(replace(bank, products=np.ldexp(values.astype(float), exponent)))
        at += 4 + triples.size
    return tuple(found)


def _encode_bank(bank: Bank) -> bytes:
    n_units, n_taps, n = bank.filters.shape
    header = pack("bank", n_channels=n, n_units=n_units, n_taps=n_taps, **vars(bank))
    return (
        header
        + filter_rows(bank.whitening[:, None]).tobytes()
        + filter_rows(bank.filters).tobytes()
    )


def _decode_bank(payload: bytes) -> Bank:
    fields: dict[str, Any]
    fields, weights = unpack("bank", payload)
    n_units, n_taps, n = (fields.pop(key) for key in ("n_units", "n_taps", "n_channels"))
    rows = np.frombuffer(weights, "<i2").reshape(n + n_units * n_taps, -1)[:, :n]
    return Bank(whitening=rows[:n], filters=rows[n:].reshape(n_units, n_taps, n)[:, ::-1], **fields)
