"""A session against an emulator, in simulated time."""

from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace

import numpy as np

from myobridge.stimulators import P24Emulator, RehaMove3Emulator, RehaStim2Emulator
from myoedge.stimulation import Stimulation, parse_rig
from myohost.training import _decoder
from tests.edge.bundles import toy_bundle
from tests.outside import ROOT

GOLDEN = ROOT / "tests" / "golden"
MINIMAL = (GOLDEN / "rig" / "minimal.toml").read_text()
EMULATORS = {"p24": P24Emulator, "rehamove3": RehaMove3Emulator, "rehastim2": RehaStim2Emulator}
OFF_MODES = ("none", "start", "disconnected")
REGRESSOR = SimpleNamespace(fs=1000.0, is_classifier=False, output_names=["flexion", "grip"])
CLASSIFIER = SimpleNamespace(fs=1000.0, is_classifier=True, output_names=["class"])


@cache
def named_bundle():
    """A classifier of rest, open, close and an unnamed class 3. It always decides on rest."""
    neurons = [(0, 0, np.array([0.0]))] * 4
    payload = _decoder.pack([(0, 0, 16, 0)], neurons, labels=[0, 1, 2, 3], debounce=1)
    bundle = toy_bundle().with_decoder(payload, ["class"])
    return bundle.with_metadata({"class_names": {"1": "open", "2": "close"}})


class Bench:
    def __init__(self, device):
        self.device, self.now_s, self.told, self.session = device, 0.0, [], None

    def run(self, seconds, output=32768, *, age_s=0.0, lost=0, flagged=0, data=True):
        """Blocks of 10 ms. Returns the pulses that they caused."""
        before = len(self.device.pulses)
        for _ in range(round(seconds * 100)):
            self.now_s += 0.01
            if data:
                self.session.feed(
                    np.zeros((0, 2), np.int32) if output is None else self._outputs(output),
                    samples=10,
                    lost=lost,
                    sampled_s=self.now_s - age_s,
                    channel_flags=np.arange(64) < flagged,
                )
            self.session.tick()
        return self.device.pulses[before:]

    def _outputs(self, output):
        return np.array([[output] if self.pipeline.is_classifier else [output, 0]], np.int32)


@contextmanager
def bench(driver="p24", *, text=MINIMAL, pipeline=REGRESSOR, arm=True, device=None, **options):
    b = Bench(device or EMULATORS[driver]())
    b.pipeline = pipeline
    b.session = Stimulation(
        parse_rig(text.replace("p24:", f"{driver}:")),
        pipeline,
        arm=arm,
        emulator=b.device,
        clock=lambda: b.now_s,
        notify=b.told.append,
        **options,
    )
    with b.session:
        yield b
