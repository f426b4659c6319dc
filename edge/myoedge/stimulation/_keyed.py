"""A session of one channel, in which a `Search` takes the place of the EMG and the decoder."""

import os
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from myobridge.errors import MyoError
from myoedge.stimulation._rig import Rig, RigChannel, model_of
from myoedge.stimulation._search import TRAIN_S, Search
from myoedge.stimulation._status import LOST_TERMINAL
from myoedge.stimulation._stimulation import Stimulation

_RISE_S = 0.25  # from nothing to the ceiling


class _Keys:
    """As a decoder, with a sample for each turn of the loop."""

    fs, is_classifier, output_names = 100.0, False, ("calibration",)


class KeyedSession(Stimulation):
    """The governor holds the ceiling, and ends a train that outlasts its time."""

    _STOP_KEYS = "any key during a train"

    def __init__(
        self, rig: Rig, channel: RigChannel, step_ma: float, say: Callable[[str], None]
    ) -> None:
        self._device_step_ma = model_of(rig).STEP_MA
        self._ceiling_ma = channel.max_ma // self._device_step_ma * self._device_step_ma
        limits = RigChannel(
            index=channel.index,
            name=channel.name,
            outputs=(0,),
            pulse_us=channel.pulse_us,
            min_ma=0,
            max_ma=self._ceiling_ma,
            ramp_ma_per_s=self._ceiling_ma / _RISE_S,
            max_charge_uc=channel.max_charge_uc,
            max_on_s=1.25 * TRAIN_S,
            rest_s=0.5,
        )
        super().__init__(replace(rig, channels=(limits,)), _Keys(), arm=True, notify=say)
        self.search = Search(
            self._ceiling_ma,
            step_ma,
            say,
            lambda event, **details: self._record(event, channel=channel.index, **details),
        )

    def run(self) -> None:
        """Until the search is done."""
        while not self.search.done:
            time.sleep(self.timeout_s)
            self.feed(
                np.array([[self._output_q15()]], np.int32),
                samples=1,
                lost=0,
                sampled_s=time.monotonic(),
                channel_flags=(),
            )
            self.tick()
            if not os.isatty(0):
                self.stop(detail=LOST_TERMINAL)
                self.tick()
                raise MyoError(f"{LOST_TERMINAL}, so calibration has ended.")
            armed, (current_ma,) = self.status.state == "armed", self.status.currents_ma
            self.search.advance(time.monotonic(), armed=armed, current_ma=current_ma)

    def _claims(self, keys: bytes) -> bool:
        return self.search.claim(keys, time.monotonic())

    def _output_q15(self) -> int:
        """Half a step over the demand, for the controller and the governor both round down."""
        if not self.search.demand_ma:
            return 0
        share = (self.search.demand_ma + self._device_step_ma / 2) / self._ceiling_ma
        return round(32768 * (RigChannel.on + share * (RigChannel.full - RigChannel.on)))
