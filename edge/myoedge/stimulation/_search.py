"""The search for one channel's threshold and maximum: what each key does, and when."""

import math
from collections.abc import Callable

from myoedge.stimulation._arming import Record

TRAIN_S = 1.0
# Longer than keyboards wait before they repeat, so a held key cancels its own train.
LEAD_S = 0.7
# A key counts only after this long with no key, no train and no stop.
QUIET_S = 0.3
KEYS = (
    "Space: step up and one train   r: repeat   b: step back\n"
    "t: mark the motor threshold    m: mark the comfortable maximum   n: skip this channel\n"
    "Any other key stops, and so does any key from asking for a train to its end. Ctrl-C quits.\n"
    "To go on after a stop, press Enter, type arm, and press Enter."
)


class Search:
    """It only asks for current. Offer it keys with `claim`, and call `advance` after each tick.

    Attributes:
        level_ma: Where the search stands. It rises only by a train that was given in full.
        demand_ma: What to ask of the governor now.
        threshold_ma, maximum_ma: As marked.
        done: The maximum is marked, or the channel was skipped.
    """

    def __init__(
        self, ceiling_ma: float, step_ma: float, say: Callable[[str], None], record: Record
    ) -> None:
        self.level_ma = self.demand_ma = 0.0
        self.threshold_ma: float | None = None
        self.maximum_ma: float | None = None
        self.done = False
        self._ceiling_ma, self._step_ma, self._say, self._record = ceiling_ma, step_ma, say, record
        self._actions: dict[bytes, Callable[[], None]] = {
            b" ": self._step_up,
            b"r": self._repeat,
            b"b": self._step_back,
            b"t": self._mark_threshold,
            b"m": self._mark_maximum,
            b"n": self._skip,
        }
        self._pressed: Callable[[], None] | None = None
        self._asked_ma = self._given_ma = 0.0
        self._now_s = self._start_s = 0.0
        self._busy_s = math.inf

    def claim(self, keys: bytes, now_s: float) -> bool:
        """Whether these keys are the search's own. If not, they are a stop."""
        action = self._actions.get(keys.lower())
        if action is None or self._asked_ma:
            return False
        if now_s - self._busy_s >= QUIET_S:
            self._pressed = action
        else:
            self._say("Too soon: let go, and press the key again.")
        self._busy_s = now_s
        return True

    def advance(self, now_s: float, *, armed: bool, current_ma: float) -> None:
        """A key takes effect only here, so that a stop in the same tick wins."""
        action, self._pressed, self._now_s = self._pressed, None, now_s
        if armed and action:
            action()
        if not armed or self._asked_ma:
            self._busy_s = now_s
        if not self._asked_ma:
            return
        self._given_ma = max(self._given_ma, current_ma)
        if armed and now_s < self._start_s + TRAIN_S:
            self.demand_ma = self._asked_ma if now_s >= self._start_s else 0.0
            return
        if armed and self._given_ma == self._asked_ma:
            self.level_ma = self._asked_ma
            self._say(f"At {self.level_ma:g} mA.")
        else:
            self._say(f"That train does not count. Still at {self.level_ma:g} mA.")
        self._asked_ma = self._given_ma = self.demand_ma = 0.0

    def _ask(self, current_ma: float) -> None:
        self._asked_ma, self._start_s = current_ma, self._now_s + LEAD_S
        self._record("train", current_ma=current_ma)
        self._say(f"Train of {current_ma:g} mA...")

    def _step_up(self) -> None:
        if self.level_ma < self._ceiling_ma:
            self._ask(min(self.level_ma + self._step_ma, self._ceiling_ma))
        else:
            self._say(f"{self.level_ma:g} mA is the ceiling, so there is no step up.")

    def _repeat(self) -> None:
        if self.level_ma:
            self._ask(self.level_ma)
        else:
            self._say("There is nothing to repeat. Space gives the first train.")

    def _step_back(self) -> None:
        self.level_ma = max(math.ceil(self.level_ma / self._step_ma) - 1, 0) * self._step_ma
        self._say(f"Back at {self.level_ma:g} mA.")

    def _mark_threshold(self) -> None:
        if self.level_ma:
            self.threshold_ma = self.level_ma
            self._record("mark", min_ma=self.level_ma)
            self._say(f"Motor threshold: {self.level_ma:g} mA.")
        else:
            self._say("0 mA is no threshold. Space gives the first train.")

    def _mark_maximum(self) -> None:
        if self.threshold_ma is None or self.threshold_ma > self.level_ma:
            self._say("First mark a threshold, with t, at this current or below.")
        else:
            self.maximum_ma, self.done = self.level_ma, True
            self._record("mark", max_ma=self.level_ma)
            self._say(f"Comfortable maximum: {self.level_ma:g} mA.")

    def _skip(self) -> None:
        self.done = True
        self._say("Skipped: the rig will not have this channel.")
