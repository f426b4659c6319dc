"""The least that reading a wire can cost: python -m benchmarks._bare_reader WIRE.

It lets the driver start the amplifier, and then becomes `cat`. On LSL it pulls chunks.
"""

import os
import sys
import termios

from myobridge.amplifiers import open_source
from myoedge.internal.process import low_latency


def main(wire):
    source = open_source(wire)
    source.connect(60)
    while wire.startswith("lsl:"):
        source._inlet.pull_chunk(1.0, 2048, min_samples=1, as_numpy=True)
    os.dup2(source._port.fileno(), 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.set_blocking(0, True)
    if os.isatty(0):
        mode = termios.tcgetattr(0)
        mode[6][termios.VMIN] = 1
        termios.tcsetattr(0, termios.TCSANOW, mode)
    os.execvp("cat", ["cat"])


if __name__ == "__main__":
    with low_latency(True):
        main(sys.argv[1])
