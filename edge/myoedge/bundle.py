"""The filter bundle: what the host trains and the board runs."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from myobridge.errors import InputError
from myoedge._core import Pipeline
from myoedge._format import FORMAT, join_sections, pack, split_sections
from myoedge.internal.atomic import StrPath, atomic_write
from myoedge.internal.chain import Chain, decode, encode

__all__ = ["Bundle"]

_LEAST_TEST_SAMPLES = 1024
_ABOUT_THE_DECODER = ("output_names", "output_scales", "output_rest", "class_names", "verdict")


class Bundle:
    """The checked bytes of a `.myob` file. It never changes; its methods return new bundles.

    Args:
        data: The file's content.
        name: What messages call it.

    Raises:
        InputError: If the C core refuses the bytes.
    """

    def __init__(self, data: bytes, name: str = "bundle") -> None:
        self._data = bytes(data)
        self.name = name
        self._sections, self._facts = split_sections(self._data, name)
        self._chain = decode(self._sections)
        self._check_metadata()

    def __reduce__(self) -> tuple[Any, ...]:
        return Bundle, (self._data, self.name)

    def __repr__(self) -> str:
        return f"<Bundle {self.n_channels} channels, {self.fs:g} Hz, {self.n_units} units>"

    @classmethod
    def load(cls, path: StrPath) -> "Bundle":
        """Read the `.myob` file at `path`, without running its self-test.

        Raises:
            InputError: The file is unreadable, damaged or of a newer format.
        """
        try:
            with Path(path).open("rb") as file:
                data = b""
                while len(data) <= FORMAT.max_bytes and (more := file.read(1 << 22)):
                    data += more
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Give the path of a .myob file.") from error
        return cls(data, str(path))

    def save(self, path: StrPath) -> None:
        """Write the bundle to `path`, whole or not at all."""
        with atomic_write(path) as file:
            file.write(self._data)

    @property
    def data(self) -> bytes:
        """The bytes of the file."""
        return self._data

    @property
    def fs(self) -> float:
        """The sampling rate in Hz that a source must have."""
        return self._chain.input.rate_millihz / 1e3

    @property
    def uv_per_count(self) -> float:
        """Microvolts in one count of the input."""
        return self._chain.input.femtovolts_per_count / 1e9

    @property
    def n_channels(self) -> int:
        """Channels that a source must supply, the bad ones included."""
        return len(self._chain.input.channel_used)

    @property
    def bad_channels(self) -> tuple[int, ...]:
        """Channels that the source must supply but the core ignores."""
        return tuple(c for c, used in enumerate(self._chain.input.channel_used) if not used)

    @property
    def n_units(self) -> int:
        return len(self._chain.thresholds)

    @property
    def unit_ids(self) -> tuple[str, ...]:
        """For each unit, the id that it has in units files. A bundle of release 0.1.0 has ""."""
        return tuple(str(u.get("id", "")) for u in self.metadata.get("units", [{}] * self.n_units))

    @property
    def n_taps(self) -> int:
        """Of the longest separation filter."""
        return max((bank.filters.shape[1] for bank in self._chain.banks), default=0)

    @property
    def delay_samples(self) -> int:
        """From a source's peak to the sample at which the core reports the discharge."""
        return self._chain.detector.look_ahead

    @property
    def hop_samples(self) -> int:
        """Between two feature windows, and so two outputs; 0 without features."""
        return self._chain.window.hop if self._chain.window else 0

    @property
    def window_samples(self) -> int:
        """The length of a feature window; 0 without features."""
        return self.hop_samples * self._chain.window.n_hops if self._chain.window else 0

    @property
    def adaptive(self) -> bool:
        """Whether it holds what is needed to keep its filters fitted to the live signal."""
        return self._chain.adaptive

    @property
    def removes_artefacts(self) -> bool:
        """Whether it blanks or cancels what stimulation pulses add to the signal."""
        return self._chain.artefacts is not None or self._chain.pulses is not None

    @property
    def is_classifier(self) -> bool:
        return self._facts.is_classifier

    @property
    def classes(self) -> tuple[int, ...]:
        """What a classifier can put out, in rising order; 0 is rest. Empty for any other bundle."""
        return self._facts.classes

    @property
    def class_names(self) -> dict[int, str]:
        """The name of each of `classes`. One that was given none is "rest", or its number."""
        given = self.metadata.get("class_names")
        given = given if isinstance(given, dict) else {}
        return {label: str(given.get(str(label)) or label or "rest") for label in self.classes}

    @property
    def output_names(self) -> tuple[str, ...]:
        """Empty without a decoder."""
        if self.is_classifier:
            return ("class",)
        unnamed = [f"output_{index}" for index in range(self._facts.n_outputs)]
        return tuple(self.metadata.get("output_names", unnamed))

    @property
    def output_scales(self) -> tuple[float, ...]:
        """What the core's full scale means for each output, in the units of the target."""
        return tuple(self.metadata.get("output_scales", [1.0] * self._facts.n_outputs))

    @property
    def output_rest(self) -> tuple[float, ...]:
        """Each output at rest, in the units of the target. The core measures from there."""
        return tuple(self.metadata.get("output_rest", [0.0] * self._facts.n_outputs))

    @property
    def unfit(self) -> str | None:
        """Why training found the bundle unfit to flash; None if it was fit, or gave no verdict."""
        verdict = self.metadata.get("verdict", {})
        return None if verdict.get("fit", True) else str(verdict.get("reason", ""))

    @property
    def macs_per_second(self) -> float:
        """Multiply-adds of whitening and separation, which are nearly all of the load."""
        return self.fs * sum(b.whitening.size + b.filters.size for b in self._chain.banks)

    @property
    def memory_bytes(self) -> int:
        """The core's working memory, beside the bundle itself."""
        return self._facts.memory_bytes

    @property
    def metadata(self) -> dict[str, Any]:
        """A copy of the provenance. Its `units`, where present, has one record for each unit."""
        payloads = {tag: payload for tag, _, payload in self._sections}
        return json.loads(payloads.get(b"META", b"{}"))

    def self_test(self, kernel: str = "auto") -> None:
        """Check that the core computes here what it computed on the host.

        Args:
            kernel: "auto" for the fastest, or one of `kernels()`.

        Raises:
            InputError: The results differ, or there is no such kernel.
        """
        if not Pipeline(self, kernel=kernel)._self_test()[0]:
            raise InputError(
                f"{self.name}: the self-test failed, so this machine does not compute what the "
                "host did. Do not use the bundle here; reinstall myoedge, or retrain."
            )

    def check_source(self, fs: float, n_channels: int, source: str) -> None:
        """Refuse a recording or stream that the bundle was not trained for.

        Args:
            fs: Its rate in Hz, which may differ from the bundle's by 0.1 %.
            n_channels: Its number of channels.
            source: What the message calls it.

        Raises:
            InputError: The rate or the number of channels is not the bundle's.
        """
        if n_channels != self.n_channels:
            raise InputError(
                f"{source} has {n_channels} channels, but {self.name} needs {self.n_channels}. "
                "Use the same channels as in training, or train a bundle on this set-up."
            )
        if not math.isclose(fs, self.fs, rel_tol=1e-3):
            raise InputError(
                f"{source} has a sampling rate of {fs:g} Hz, but {self.name} needs {self.fs:g} Hz. "
                "Set the amplifier to that rate, or train a bundle at this one."
            )

    def select(self, units: Iterable[int]) -> "Bundle":
        """A bundle of only these `units`, numbered anew in this order, and with no decoder.

        Raises:
            InputError: A number is repeated or out of range.
        """
        kept = [int(unit) for unit in units]
        if len(set(kept)) != len(kept) or not all(0 <= unit < self.n_units for unit in kept):
            raise InputError(f"units must be distinct and below {self.n_units}; got {kept}.")
        metadata = self._metadata_without_decoder()
        if "units" in metadata:
            metadata["units"] = [metadata["units"][unit] for unit in kept]
        return seal(self._chain.select(kept), metadata)

    def with_decoder(
        self, payload: bytes, names: Sequence[str], scales: Sequence[float] | None = None
    ) -> "Bundle":
        """A bundle with another decoder, which also takes the place of the one for stimulation.

        Args:
            payload: The bytes of a decoder section, as in docs/decoders.md.
            names: A name for each output.
            scales: Each output's full scale, in the target's units; 1 by default.

        Raises:
            InputError: The decoder is malformed or does not fit the bundle's features.
        """
        scales = [1.0] * len(names) if scales is None else [float(scale) for scale in scales]
        metadata = self._metadata_without_decoder()
        metadata |= {"output_names": list(names), "output_scales": scales}
        return seal(replace(self._chain, decoder=payload, pulsed_decoder=None), metadata)

    def frozen(self) -> "Bundle":
        """Without what adaptation needs, which is most of its size. It decodes as trained."""
        return seal(self._chain.frozen(), self.metadata) if self.adaptive else self

    def with_metadata(self, entries: Mapping[str, Any]) -> "Bundle":
        """A bundle with `entries`, which must be JSON values, set in its `metadata`."""
        return seal(self._chain, self.metadata | dict(entries))

    def _metadata_without_decoder(self) -> dict[str, Any]:
        return {key: value for key, value in self.metadata.items() if key not in _ABOUT_THE_DECODER}

    def _check_metadata(self) -> None:
        try:
            units = self.metadata.get("units", [{}] * self.n_units)
            names, scales, rest = self.output_names, self.output_scales, self.output_rest
            sound = (
                len(names) == len(scales) == len(rest) == self._facts.n_outputs
                and len(units) == self.n_units
                and all(isinstance(unit, dict) for unit in units)
                and all(isinstance(name, str) for name in names)
                and all(math.isfinite(value) for value in scales + rest)
                and isinstance(self.metadata.get("verdict", {}), dict)
            )
        except (ValueError, TypeError, AttributeError, OverflowError, RecursionError):
            sound = False
        if not sound:
            raise InputError(f"{self.name}: the bundle's metadata does not fit it. Retrain.")


def seal(chain: Chain, metadata: Mapping[str, Any]) -> Bundle:
    """Encode a chain, with the digest that its self-test gives on this machine."""
    window = chain.window.hop * (chain.window.n_hops + 1) if chain.window else 0
    text = json.dumps(metadata, separators=(",", ":"), allow_nan=False).encode()
    sections = encode(chain)

    def with_digest(digest: int) -> Bundle:
        test = pack("self_test", n_samples=max(window, _LEAST_TEST_SAMPLES), digest=digest)
        return Bundle(join_sections([*sections, (b"TEST", True, test), (b"META", False, text)]))

    return with_digest(Pipeline(with_digest(0))._self_test()[1])
