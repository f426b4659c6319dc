"""What the page does, without a browser."""

import http.client
import json
import threading
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np

from myobridge.amplifiers import Emulator


class Client:
    def __init__(self, address):
        self.host, self.root = urlsplit(address).netloc, urlsplit(address).path

    def fetch(self, method, path, body=None, **headers):
        connection = http.client.HTTPConnection(self.host, timeout=60)
        try:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def ask(self, action, status=200, **request):
        got, body = self.fetch("POST", f"{self.root}do/{action}", json.dumps(request))
        assert got == status, body
        return json.loads(body)

    def until(self, holds, step=""):
        """The first state for which `holds` is true."""
        deadline = time.monotonic() + 60
        while not holds(state := self.ask("state", step=step, channel=0)):
            assert time.monotonic() < deadline, state
            time.sleep(0.02)
        return state


@contextmanager
def playing(wire, stream, counts, speed=1.0):
    """An amplifier that repeats `counts` until the block ends, and is then unplugged."""
    done = threading.Event()

    def play():
        amplifier.wait()
        while not done.is_set():
            amplifier.send(counts)

    with Emulator(wire, stream, speed=speed, block=32) as amplifier:
        thread = threading.Thread(target=play, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            amplifier.stop()
            thread.join(5)


def noise(n_channels, n_samples=4096):
    return np.random.default_rng(0).normal(0, 20, (n_samples, n_channels)).astype(np.int32)
