"""Discharges and outputs as LSL streams, stamped with the times of their samples."""

import time

import numpy as np

from myobridge.internal.lsl import Outlet
from myoedge._core import Decoded
from myoedge.bundle import Bundle
from myoedge.live._block_path import DISCHARGES, STALE_S, WINDOWS
from myoedge.live._piece import Piece


class Outlets:
    """`NAME-spikes`, and with a decoder `NAME-outputs`."""

    URGENT = DISCHARGES | WINDOWS

    def __init__(self, name: str, bundle: Bundle) -> None:
        self._fs = bundle.fs
        facts = {"bundle": bundle.name, "fs": bundle.fs, "n_units": bundle.n_units}
        facts["unit_ids"] = " ".join(bundle.unit_ids).strip()
        columns = ["unit_id", "sample"]
        self._spikes = Outlet(f"{name}-spikes", "Markers", columns, dtype="float64", facts=facts)
        self._outputs = None
        if bundle.output_names:
            rate = bundle.fs / bundle.hop_samples
            self._outputs = Outlet(
                f"{name}-outputs", "Control", bundle.output_names, fs=rate, facts=facts
            )

    def push(self, piece: Piece, decoded: Decoded) -> None:
        """An old discharge is still a fact. An old output is not an intent, and is held back."""
        if piece.frozen or not (len(decoded.spikes) or len(decoded.window_ends)):
            return
        now_s = self._spikes.now()
        last = piece.first + len(piece.counts) - 1
        origin_s = piece.sampled_s - last / self._fs + (now_s - time.monotonic())
        if len(decoded.spikes):
            times_s = origin_s + decoded.spikes[:, 1] / self._fs
            self._spikes.push(decoded.spikes.astype(np.float64), times_s)
        if self._outputs is not None and len(decoded.window_ends):
            times_s = origin_s + decoded.window_ends / self._fs
            if (fresh := times_s >= now_s - STALE_S).any():
                self._outputs.push(decoded.outputs[fresh].astype(np.float32), times_s[fresh])

    def close(self) -> None:
        time.sleep(0.1)  # liblsl drops what it has not sent yet
        self._spikes.close()
        if self._outputs is not None:
            self._outputs.close()
