"""A stimulation session, as the run loop sees it."""

import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from types import TracebackType
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from myobridge.errors import InputError, MyoError
from myobridge.stimulators import Emulator
from myobridge.stimulators.internal import (
    Driver,
    EmulatedPort,
    StimulatorFault,
    StimulatorPort,
    greet,
    settle,
)
from myobridge.system import ON_LINUX
from myoedge._core import Pipeline
from myoedge.bundle import Bundle
from myoedge.internal.atomic import StrPath
from myoedge.internal.reasons import WITHHELD, explain_interference, flagged_channels, name_channels
from myoedge.stimulation._arming import STREAM_CAUSES, Arming
from myoedge.stimulation._control import CAUSES, Control
from myoedge.stimulation._fitness import cautions, objection
from myoedge.stimulation._log import VERSION, LogWriter
from myoedge.stimulation._operator import Operator
from myoedge.stimulation._restart import LatchFile
from myoedge.stimulation._rig import Rig, model_of
from myoedge.stimulation._status import EXPLANATIONS, Status
from myoedge.stimulation._stops import watch_signals
from myoedge.stimulation._wiring import names_of, wire

_LONGEST_WAIT_S, _ANSWER_WAIT_S = 0.01, 0.002
_SWITCH_OFF_S = 0.3
_SHOW_EVERY_S = 0.5


class Decoding(Protocol):
    """What a session needs to know of a `myoedge.Pipeline`."""

    @property
    def fs(self) -> float: ...
    @property
    def is_classifier(self) -> bool: ...
    @property
    def output_names(self) -> Sequence[str]: ...


class Stimulation:
    """Drives a stimulator from decoder outputs, through the safety governor.

    Use it once, as a context manager, on the thread that decodes. Call `feed` for each block and
    `tick` at least every `timeout_s`. Pulses are sent only inside `tick`, so a loop that hangs or
    dies sends none. Neither call waits for anything.

    Args:
        rig: The stimulator and the person's limits.
        pipeline: What decodes. A `Pipeline` or a `Bundle` is also checked for fitness, and a
            `Pipeline` is told of each round of pulses that is sent. Any other classifier needs
            `class_names`, as a `Bundle` has them, if the rig gives its classes by name.
        arm: Open the stimulator, and arm once the stream is healthy. Without it the port is never
            opened, and the session only shows and logs what it would send.
        notify: Gets a line for each thing that the operator should know. It must not block.
        log: Used in place of the rig's log.
        emulator: Used in place of the rig's port. The session is then a simulation, which leaves
            the keyboard, signals, sockets and the GPIO line alone, and logs only if given `log`.
        clock: Seconds. Only a simulation or a preview may have its own.

    Attributes:
        status: Replaced at each `tick`; any thread may read it.

    Raises:
        InputError: The rig does not fit the decoder, or with `arm`, it would stimulate on silence.
    """

    _STOP_KEYS = "any key here"

    def __init__(
        self,
        rig: Rig,
        pipeline: Decoding,
        *,
        arm: bool = False,
        notify: Callable[[str], None] | None = None,
        log: StrPath | None = None,
        emulator: Emulator | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        n_outputs, is_classifier = len(pipeline.output_names), pipeline.is_classifier
        bundle = pipeline.bundle if isinstance(pipeline, Pipeline) else pipeline
        rig, self._names = wire(rig, bundle), names_of(bundle)
        self._log_path = log if emulator else log or rig.log
        if arm and not emulator and (not self._log_path or clock is not time.monotonic):
            raise InputError(f"{rig.name}: a real stimulator needs a log and the real clock.")
        self._rig, self._fs, self._arm, self._emulator = rig, pipeline.fs, arm, emulator
        self._n_outputs = 1 if is_classifier else n_outputs
        self._clock, self._notify = clock, notify or (lambda text: None)
        self._control = Control(
            rig,
            step_ma=model_of(rig).STEP_MA,
            n_outputs=self._n_outputs,
            is_classifier=is_classifier,
        )
        self._cautions: list[str] = []
        self._pipeline = pipeline if isinstance(pipeline, Pipeline) else None
        self._sampled_s = 0.0
        if isinstance(bundle, Bundle):
            refusal = objection(bundle, rig, self._control)
            if refusal and arm:
                raise InputError(f"not arming: {refusal}")
            self._cautions = [*filter(None, [refusal]), *cautions(bundle, rig)]
        self._withheld = False
        self._arming = Arming(rig, self._control, clock, self._record)
        self._stack = ExitStack()
        self._log: LogWriter | None = None
        self._operator: Operator | None = None
        self._latch_file: LatchFile | None = None
        self._driver: Driver | None = None
        self._phase = "new"
        self._interrupted = False
        self._sample, self._start_s, self._shown_s = 0, 0.0, 0.0
        self.status = self._shown = Status("disarmed", detail="not started")

    def __enter__(self) -> Self:
        if self._phase != "new":
            raise MyoError("a Stimulation can be used only once. Make a new one.")
        self._phase, self._start_s = "closed", self._clock()
        with ExitStack() as stack:
            self._open(stack)
            self._stack, self._phase = stack.pop_all(), "open"
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        arming, self._phase = self._arming, "closed"
        with self._stack:
            arming.take_stops()
            untouched = not arming.has_armed and not arming.stopped
            if error is not None and not arming.stopped:
                arming.latch("exception", f"{type(error).__name__}: {error}")
            arming.halt()
            if self._driver:
                with suppress(StimulatorFault):
                    settle(self._driver, self._clock, _SWITCH_OFF_S)
            self._record("end")
            self.status = replace(arming.status(self._clock()), ended=True)
            if self._latch_file and (self._interrupted or untouched or not arming.stopped):
                self._latch_file.release()

    @property
    def timeout_s(self) -> float:
        """How long the loop may wait before the next `tick`."""
        longest_s = _ANSWER_WAIT_S if self._arming.awaiting_answer else _LONGEST_WAIT_S
        until_due_s = self._control.due_s - self._clock()
        return min(longest_s, until_due_s) if until_due_s > 1e-6 else longest_s

    @property
    def log_problem(self) -> str | None:
        """Why the log is not being written; after the end, why it is incomplete. Else None."""
        return self._log.problem if self._log else None

    def announce_to(self, pipeline: Pipeline) -> None:
        """Tell `pipeline` of each round that is sent, for a session that was given its bundle."""
        self._pipeline = pipeline

    def feed(
        self,
        outputs_q15: NDArray[Any],
        *,
        samples: int,
        lost: int,
        sampled_s: float,
        channel_flags: ArrayLike,
        why_old: str = "",
        reasons: Sequence[str] = (),
        interference: str | None = None,
    ) -> None:
        """Report one block.

        Args:
            outputs_q15: The windows that it completed x outputs, as the C decoder gave them.
            samples: Its length.
            lost: Samples missing just before it.
            sampled_s: When its last sample was taken, on the session's clock.
            channel_flags: Not zero for each EMG channel that has failed.
            why_old: What to tell the operator if the samples are too old, where the cause is known.
            reasons: The block's `Decoded.reasons`. The start of each withholding is logged.
            interference: The pipeline's `interference`, which latches.
        """
        with self._guarded():
            if samples < 0 or lost < 0:
                raise ValueError(f"a block cannot have {samples} samples and {lost} lost")
            self._sample += int(samples + lost)
            self._sampled_s = sampled_s if samples else self._sampled_s
            flagged = int(np.count_nonzero(channel_flags))
            too_many = flagged > self._rig.max_bad_electrodes
            self._arming.details = {
                "stale": why_old,
                "electrodes": _explain_electrodes(channel_flags) if too_many else "",
                "interference": explain_interference(interference) if interference else "",
            }
            for reason in reasons:
                if reason in WITHHELD and not self._withheld:
                    self._record("withheld", cause=reason)
                self._withheld = reason in WITHHELD
            self._control.observe(
                self._clock(),
                np.ascontiguousarray(outputs_q15).astype(np.int32, casting="same_kind", copy=False),
                sampled_s=sampled_s,
                length_s=samples / self._fs,
                lost_s=lost / self._fs,
                flagged=flagged,
                interfered=interference is not None,
            )

    def tick(self) -> None:
        """Look at every stop and deadline, and send the pulses that are due."""
        with self._guarded():
            if (problem := self.log_problem) and not self._arming.stopped:
                self.stop("log", problem)
            if self._operator:
                self._operator.poll()
            before_s = self._arming.sent_s
            self._arming.step()
            if self._pipeline and (sent_s := self._arming.sent_s) and sent_s != before_s:
                ahead = round((sent_s - self._sampled_s) * self._fs)
                self._pipeline.announce_pulse(self._pipeline.n_samples + ahead)
            self.status = self._arming.status(self._clock())
            if self._operator:
                self._operator.answer(self.status)
            self._show()

    def stop(self, cause: str = "emergency stop", detail: str = "") -> None:
        """Latch before the next pulse. Any thread or signal handler may call this.

        Args:
            cause: One of the log's causes; any other text is an emergency stop with that detail.
            detail: Words for the log and the operator.
        """
        self._arming.stops.append((cause, detail) if cause in CAUSES else ("emergency stop", cause))

    def rearm(self) -> str | None:
        """Arm again, on a person's word, from the loop's thread. Returns the reason if refused."""
        with self._guarded():
            refusal = (
                ("a stop came at the same moment" if self._arming.stops else None)
                or (self._operator.objection if self._operator else None)
                or self.log_problem
                or self._arming.rearm()
            )
            if refusal:
                self._record("refusal", detail=refusal)
            return refusal

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """An exception latches here, in case the caller catches it and carries on."""
        if self._phase != "open":
            raise MyoError("a Stimulation works only inside its `with` block.")
        try:
            yield
        except BaseException as error:
            self._arming.take_stops()
            self._arming.latch("exception", f"{type(error).__name__}: {error}")
            self.status = self._arming.status(self._clock())
            raise

    def _open(self, stack: ExitStack) -> None:
        if self._arm and not self._emulator and not ON_LINUX:
            raise InputError("stimulation needs Linux. Run it on the board, or leave out --arm.")
        if ON_LINUX and not self._emulator:
            stack.enter_context(watch_signals(self._on_signal))
            self._operator = Operator(
                self._rig, self._arming, self.rearm, self._notify, self._claims, stack
            )
        if self._log_path:
            self._log = stack.enter_context(closing(LogWriter(self._log_path)))
        utc = datetime.now(UTC).isoformat(timespec="milliseconds")
        setup = {"fs": self._fs, "arm": self._arm, "rig": asdict(self._rig), "names": self._names}
        self._record("start", version=VERSION, utc=utc, **setup)
        for caution in self._cautions:
            self._record("caution", detail=caution)
        if self._arm:
            self._driver = self._connect(stack)
            if self._operator and self._log_path:
                self._latch_file = LatchFile(self._log_path)
                self._notify(f"stimulation: {self._operator.describe(self._STOP_KEYS)}")
        self._arming.start(self._driver, self._latch_file.objection if self._latch_file else None)
        self.status = self._arming.status(self._clock())

    def _connect(self, stack: ExitStack) -> Driver:
        model, path = model_of(self._rig), self._rig.stimulator.partition(":")[2]
        emulator = self._emulator
        driver = model(
            EmulatedPort(emulator, self._clock) if emulator else StimulatorPort(path, model),
            [channel.index for channel in self._rig.channels],
            lambda name, frame: self._record("command", name=name, bytes=frame.hex()),
        )
        stack.callback(driver.close)
        greet(driver, f"{self._rig.name}, {self._rig.stimulator}", self._clock)
        return driver

    def _claims(self, keys: bytes) -> bool:
        """Whether these keys are anything but a stop, as some are in calibration."""
        return False

    def _on_signal(self, number: signal.Signals) -> None:
        self.stop("signal", number.name)
        # Ctrl-C comes from a person, so the next --arm will too.
        self._interrupted = number == signal.SIGINT

    def _record(self, event: str, **details: object) -> None:
        if self._log:
            self._log.add(self._clock() - self._start_s, self._sample, event, details)
        if event == "state":
            self._notify(f"stimulation: {self._arming.status(self._clock())}")
        elif event == "fault" and self._arming.state == "preview":
            if details["cause"] in STREAM_CAUSES:  # any other does latch, and the state says so
                self._notify(f"stimulation: would latch ({details['cause']}: {details['detail']})")
        elif event == "caution":
            self._notify(f"stimulation: caution: {details['detail']}")
        elif event == "refusal":
            self._notify(f"stimulation: not armed: {details['detail']}")
        elif event == "rest":
            self._notify(f"stimulation: channel {details['channel']} has used max_on_s, and rests")

    def _show(self) -> None:
        """A preview reports each start and end of a train, and other changes twice a second."""
        new, old = self.status.currents_ma, self._shown.currents_ma
        if self.status.state != "preview" or new == old or not any(new + old):
            return
        switched = [bool(ma) for ma in new] != [bool(ma) for ma in old]
        if switched or self._clock() - self._shown_s >= _SHOW_EVERY_S:
            self._shown, self._shown_s = self.status, self._clock()
            self._notify(f"stimulation: {self.status}")


def _explain_electrodes(flags: ArrayLike) -> str:
    named = name_channels(flagged_channels(np.asarray(flags, np.uint8)))
    return f"{EXPLANATIONS['electrodes']}: {named}"
