"""Telling other processes what a run is doing, through a socket beside those of `myoedge stop`."""

import os
import select
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from myobridge.errors import InputError
from myobridge.flashing import Run
from myobridge.flashing.internal import pack_runs, unpack_runs
from myobridge.system import ON_LINUX
from myoedge._run_sockets import LONGEST_ANSWER, RunSockets, ask_all, stop_all
from myoedge.bundle import Bundle
from myoedge.internal.process import start_helper
from myoedge.internal.reasons import WITHHELD, name_intent
from myoedge.live._tally import Tally

_ANSWER_S = 0.3  # a stop may be waiting behind the question
_REST_S = 0.02  # so that no asker can keep the interpreter from the loop
_MOST_CHARACTERS = 200


class LocalRuns:
    """The `myobridge.flashing.Runs` of this machine."""

    def watch(self) -> list[Run]:
        answers = ask_all("watch", _ANSWER_S) if ON_LINUX else []
        return [_run_of(pid, answer) for pid, answer in answers]

    def stop(self) -> list[tuple[int, str | None]]:
        return stop_all() if ON_LINUX else []


def _run_of(pid: int, answer: str | None) -> Run:
    with suppress(ValueError, TypeError, IndexError):
        return unpack_runs((answer or "").encode())[0]
    return Run(pid=pid, state="silent")


@contextmanager
def watchable(tally: Tally, bundle: Bundle, digest: str) -> Iterator[None]:
    """A thread answers, and sleeps while nobody asks. A run goes on without, if it must."""
    with ExitStack() as stack:
        if ON_LINUX:
            with suppress(InputError):
                sockets = stack.enter_context(closing(RunSockets("watch")))
                waker, woken = map(stack.enter_context, socket.socketpair())

                def answer() -> None:
                    while woken not in select.select([sockets.listener("watch"), woken], [], [])[0]:
                        for request in sockets.requests("watch"):
                            run = _describe(tally, bundle, digest)
                            request.answer(pack_runs([run], LONGEST_ANSWER - 1).decode())
                        time.sleep(_REST_S)

                stack.callback(start_helper(answer).join)
                stack.callback(waker.close)
        yield


def _describe(tally: Tally, bundle: Bundle, digest: str) -> Run:
    status, outputs = tally.stimulation() if tally.stimulation else None, tally.outputs
    intent = "" if outputs is None or tally.state != "running" else name_intent(bundle, outputs)
    withheld = f"withheld; likely cause: {tally.reason}" if tally.reason in WITHHELD else ""
    return Run(
        pid=os.getpid(),
        state=tally.state,
        bundle_sha256=digest,
        seconds=round(tally.position / bundle.fs, 1),
        intent=intent[:_MOST_CHARACTERS],
        stimulation=status.state if status else None,
        detail=((status.detail if status else "") or withheld)[:_MOST_CHARACTERS],
        channels=status.channels if status else (),
        currents_ma=status.currents_ma if status else (),
    )
