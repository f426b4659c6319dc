"""Clients that were written for the real devices drive the emulators over pseudo-terminals."""

import subprocess
import sys

import numpy as np
import pytest

from myobridge.stimulators import P24Emulator, RehaStim2Emulator, serve

SCIENCE_MODE_4 = """
import asyncio, sys
import science_mode_4 as sm

def shape(us, ma):
    return [sm.ChannelPoint(us, ma), sm.ChannelPoint(100, 0), sm.ChannelPoint(us, -ma)]

async def main():
    connection = sm.SerialPortConnection(sys.argv[1])
    connection.open()
    device = sm.DeviceP24(connection)
    await device.initialize()
    assert device.get_layer_general().science_mode_version == "4.0.0"
    low, mid = device.get_layer_low_level(), device.get_layer_mid_level()
    await low.init(sm.LowLevelMode.NO_MEASUREMENT, sm.LowLevelHighVoltageSource.STANDARD)
    low.send_channel_config(True, sm.Channel.BLUE, sm.Connector.GREEN, shape(300, 12.5))
    await low.stop()
    await mid.init(False)
    trains = [sm.MidLevelChannelConfiguration(True, 0, 20, shape(200, ma)) for ma in (20, 10)]
    await mid.update(trains)
    await asyncio.sleep(0.1)
    state = await mid.get_current_data()
    assert state.is_stimulation_active_per_channel[:2] == [True, False]
    assert state.channel_error[1] == sm.ResultAndError.ELECTRODE_ERROR
    await mid.stop()

asyncio.run(main())
"""
PYSCIENCEMODE = """
import os, sys, time
import pysciencemode as sm

device = sm.Rehastim2(port=sys.argv[1])
channel = sm.Channel(
    sm.Modes.SINGLE, no_channel=3, amplitude=10, pulse_width=85, device_type=sm.Device.Rehastim2
)
device.init_channel(stimulation_interval=25, list_channels=[channel], inter_pulse_interval=8)
device.start_stimulation()
time.sleep(0.2)
device.end_stimulation()
os._exit(0)  # its threads would keep the process alive
"""


def drive(device, client):
    with serve(device) as port:
        done = subprocess.run(
            [sys.executable, "-c", client, port], capture_output=True, text=True, timeout=120
        )
    assert done.returncode == 0, done.stderr


def test_science_mode_4_drives_the_p24():
    device = P24Emulator()
    device.loose_electrodes.add(1)
    drive(device, SCIENCE_MODE_4)
    single, *train = device.pulses
    assert single[1:] == (5, 12.5, 300, 0)
    assert len(train) >= 5 and {p[1:] for p in train} == {(0, 20, 200, 0)}
    assert np.diff([p.time_s for p in train]) == pytest.approx(0.02)
    assert device.mode == "none"


def test_pysciencemode_drives_the_rehastim2():
    device = RehaStim2Emulator()
    drive(device, PYSCIENCEMODE)
    assert len(device.pulses) >= 8 and {p[1:] for p in device.pulses} == {(2, 10, 85, 0)}
    assert np.diff([p.time_s for p in device.pulses]) == pytest.approx(0.025)
    assert device.mode != "running"
