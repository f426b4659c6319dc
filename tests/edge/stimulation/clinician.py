"""Someone at the keys of `myoedge calibrate`."""

import os
import select
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

from myobridge.stimulators import serve
from myoedge.stimulation import read_log
from myoedge.stimulation._search import QUIET_S
from tests.edge.stimulation.bench import EMULATORS
from tests.edge.stimulation.live import LOAD_CAUSES, wait_for


class Clinician(ExitStack):
    """At the terminal of a real `myoedge calibrate`."""

    def __init__(self, folder, driver="p24"):
        super().__init__()
        self.device, self.rig, self.said = EMULATORS[driver](), folder / "rig.toml", ""
        self.stimulator = f"{driver}:{self.enter_context(serve(self.device))}"
        self._seen = 0

    def start(self, *flags):
        self.keys, terminal = os.openpty()
        self.cable = self.enter_context(ExitStack())
        self.cable.callback(os.close, self.keys)
        command = [sys.executable, "-m", "myoedge", "calibrate", "-o", self.rig, *flags]
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
        self.process = subprocess.Popen([*command, "--stimulator", self.stimulator], **streams)
        self.callback(lambda: (self.process.kill(), self.process.wait()))
        os.close(terminal)

    def expect(self, *texts):
        """The first of these that is printed from now on."""

        def printed():
            with suppress(OSError):
                while select.select([self.keys], [], [], 0)[0]:
                    self.said += os.read(self.keys, 4096).decode(errors="replace")
            found = [(at, t) for t in texts if (at := self.said.find(t, self._seen)) >= 0]
            assert found or alive.pop(), self.said
            alive.append(self.process.poll() is None)
            return found and min(found)

        alive = [True]
        at, text = wait_for(printed, texts)
        self._seen = at + len(text)
        return text

    def type(self, keys):
        os.write(self.keys, keys.encode())

    def press(self, key, answer):
        """Until it is answered. A busy machine really latches, and then one re-arms."""
        hitches = ("Too soon", *(f"latched ({cause}" for cause in LOAD_CAUSES))
        while True:
            time.sleep(QUIET_S + 0.05)
            self.type(key)
            if (got := self.expect(answer, *hitches)) == answer:
                return
            if got != "Too soon":
                self.rearm()

    def rearm(self):
        self.type("\narm\n")
        while self.expect("stimulation: armed", "not armed") == "not armed":
            time.sleep(0.6)
            self.type("arm\n")

    def until_pulsing(self):
        before = len(self.device.pulses)
        self.press(" ", "Train of")
        wait_for(lambda: len(self.device.pulses) > before, "a pulse")

    def mark_each(self, n_channels):
        """The first step is the threshold, and the second the maximum."""
        for _ in range(n_channels):
            self.expect("stimulation: armed")
            for key, answer in [(" ", "At "), ("t", "threshold:"), (" ", "At "), ("m", "is saved")]:
                self.press(key, answer)
        assert self.process.wait(60) == 0

    def events(self, event):
        return [e.details for e in read_log(self.rig.with_suffix(".log.jsonl")) if e.event == event]
