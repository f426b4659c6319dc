"""A flashing line that ends in an agent in the same thread."""

import time

from myobridge.flashing._agent import Agent


class DirectLine:
    """`outward` and `inward` may alter the bytes of each request and reply, or raise."""

    name = "direct"
    login_s = 0.0

    def __init__(self, target, *, outward=bytes, inward=bytes, resend_s=0.002):
        self.agent, self.resend_s = Agent(target), resend_s
        self._outward, self._inward, self._replies = outward, inward, b""

    def write(self, data):
        self._replies += self._inward(self.agent.feed(self._outward(data)))

    def read(self, timeout_s):
        replies, self._replies = self._replies, b""
        if not replies:
            time.sleep(timeout_s)
        return replies
