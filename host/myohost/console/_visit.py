"""A visit's folder. Its files are the only state that has to outlive the console."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from myobridge.amplifiers import Stream
from myobridge.errors import InputError
from myobridge.internal.checks import check_choice, check_range, check_version, naming_file
from myoedge.internal.atomic import atomic_write, check_room
from myoedge.internal.text_files import check_table, read_json
from myohost._lock import only_one
from myohost.cues import REST
from myohost.formats import read_events, write_events
from myohost.recording import Event

_FORMAT, _VERSION = "myoedge visit", 1
_SERIES = re.compile(r"(training|check)-([1-9]\d{0,3})")
_NUMBER = (int, float)
_PLAN = {"kind": (str,), "tasks": (list,), "repetitions": (int,)} | dict.fromkeys(
    ["hold_s", "rest_s"], _NUMBER
)
_TEXTS = dict.fromkeys(["format", "source", "grid", "board", "bundle"], (str,))
_TOP = _TEXTS | {"version": (int,), "demo": (bool,), "series": ()}
_ENTRY = {"plan": (), "begun": (str,), "stream": (str,)}
_MOST_TASKS, _LONGEST_NAME = 16, 32
_ONE_PLACEMENT = timedelta(hours=8)


@dataclass(frozen=True)
class Plan:
    """What a series asks of the person. `kind` is "gestures" or "ramp"."""

    kind: str
    tasks: tuple[str, ...]
    repetitions: int
    hold_s: float
    rest_s: float

    @classmethod
    def parse(cls, table: Any) -> "Plan":
        check_table(table, _PLAN, list(_PLAN), "the plan")
        check_choice("the kind of plan", table["kind"], ["gestures", "ramp"])
        check_range("the number of movements", len(table["tasks"]), 1, _MOST_TASKS)
        check_range("the number of repetitions", table["repetitions"], 1, 50)
        check_range("each movement's time in seconds", table["hold_s"], 2, 60)
        check_range("each rest in seconds", table["rest_s"], 2, 60)
        tasks = tuple(" ".join(str(name).split()) for name in table["tasks"])
        folded = [name.casefold() for name in tasks]
        for name in tasks:
            if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
                raise InputError(f"a movement's name needs 1 to {_LONGEST_NAME} characters.")
            if name.lower() in (REST, "0", "n/a") or folded.count(name.casefold()) > 1:
                raise InputError(
                    f"{name!r} cannot name a movement here. Give each its own name; rest is "
                    "recorded between them."
                )
        return cls(**table | {"tasks": tasks})

    def check_names(self) -> None:
        """Of new movements, which a rig must be able to name."""
        for name in self.tasks:
            if name.isdecimal() or name.startswith("-") or "," in name:
                raise InputError(
                    f"{name!r} cannot name a movement: a rig would read it as a class's number, a "
                    "direction or a list. Use a word."
                )


@dataclass(eq=False)
class Series:
    """The takes that follow one plan, each with the cues that were completed in it.

    Attributes:
        begun: When its recording began, in ISO 8601.
        stream: The amplifier's channels and rate then, in words.
    """

    folder: Path
    name: str
    plan: Plan
    begun: str
    stream: str
    takes: dict[int, list[Event]] = field(default_factory=dict)

    def file(self, ending: str, take: int | None = None) -> Path:
        return self.folder / f"{self.name}{'' if take is None else f'.take-{take}'}{ending}"

    def load(self) -> None:
        for path in self.folder.glob(f"{self.name}.take-*"):
            if found := re.fullmatch(r"take-(\d+)\..*", path.name.removeprefix(f"{self.name}.")):
                self.takes[take := int(found[1])] = []
                # What a lost or damaged file held is asked for again.
                with suppress(InputError, OSError):
                    if self.file(".myorec", take).stat().st_size:
                        self.takes[take] = list(read_events(self.file(".cues.tsv", take)))

    def check_resumable(self, stream: Stream) -> None:
        if _in_words(stream) != self.stream:
            raise InputError(
                f"{self.name} has {self.stream}, and the amplifier now gives {_in_words(stream)}. "
                "Set it as before, or begin a new recording."
            )
        if datetime.now(UTC) - datetime.fromisoformat(self.begun) > _ONE_PLACEMENT:
            raise InputError(
                f"{self.name} was begun too long ago for the grid to be where it was. "
                "Begin a new recording."
            )

    @property
    def repetitions(self) -> list[tuple[int, Event]]:
        """The take and the cue of each that counts."""
        takes = sorted(self.takes.items())
        return [(take, cue) for take, cues in takes for cue in cues if cue.name != REST]

    def pending(self, *under_way: str) -> list[str]:
        """The movements still to do, in turns."""
        done = Counter([*(cue.name for _, cue in self.repetitions), *under_way])
        rounds = range(self.plan.repetitions)
        return [name for turn in rounds for name in self.plan.tasks if done[name] <= turn]

    def add(self, take: int, cues: list[Event]) -> None:
        self._write(take, [*self.takes[take], *cues])

    def discard(self, take: int, onset_s: float) -> None:
        """A repetition, and the rest that follows it. Its signal stays in the take, unlabelled."""
        cues = self.takes.get(take, [])
        for index, cue in enumerate(cues):
            if cue.name != REST and abs(cue.onset_s - onset_s) < 1e-3:
                after = cues[index + 1 :]
                return self._write(
                    take, cues[:index] + after[bool(after and after[0].name == REST) :]
                )
        raise InputError("there is no such repetition. It may have been discarded already.")

    def _write(self, take: int, cues: list[Event]) -> None:
        write_events(self.file(".cues.tsv", take), cues)
        self.takes[take] = cues

    def write_session(self) -> list[int]:
        """List the labelled takes for `myohost train` and `check`, and return their numbers."""
        takes = sorted({take for take, _ in self.repetitions})
        if not takes:
            raise InputError(f"{self.name} has no repetition yet. Record some first.")
        lines = ["version = 1"]
        if self.plan.kind == "gestures":
            lines += [
                f"tasks = {json.dumps(self.plan.tasks, ensure_ascii=False)}",
                'events = "file"',
            ]
        lines += [f'\n[[recording]]\npath = "{self.file(".npz", take).name}"' for take in takes]
        with atomic_write(self.file(".toml")) as file:
            file.write("\n".join([*lines, ""]).encode())
        return takes


def _in_words(stream: Stream) -> str:
    return f"{stream.n_channels} channels at {stream.fs:g} Hz"


@dataclass(frozen=True)
class Settings:
    """What the page would otherwise ask for again. `bundle` is the name of a file in the folder."""

    demo: bool = False
    source: str = ""
    grid: str = ""
    board: str = ""
    bundle: str = ""


class Visit:
    def __init__(self, folder: Path, *, demo: bool) -> None:
        self.folder, self._path = folder, folder / "visit.json"
        self.settings = Settings(demo)
        self.series: dict[str, Series] = {}
        if self._path.exists():
            with naming_file(self._path):
                self._load(read_json(self._path))
        if self.settings.demo != demo:
            whose = "the simulated person's" if self.settings.demo else "a real person's"
            raise InputError(
                f"{folder} holds {whose} visit, and the two must not mix. Name another folder, or "
                f"{'add' if self.settings.demo else 'leave out'} --demo."
            )

    def latest(self, purpose: str) -> Series | None:
        own = [each for name, each in self.series.items() if name.startswith(purpose)]
        return own[-1] if own else None

    def begin(self, purpose: str, plan: Plan, stream: Stream) -> Series:
        """A new series, under a name that no file has. One that has no take yet gives way."""
        if (last := self.latest(purpose)) and not last.takes:
            del self.series[last.name]
        names = [*self.series, *(path.name for path in self.folder.iterdir())]
        found = filter(None, map(_SERIES.match, names))
        name = f"{purpose}-{max((int(m[2]) for m in found if m[1] == purpose), default=0) + 1}"
        begun = datetime.now().astimezone().isoformat(timespec="seconds")
        self.series[name] = Series(self.folder, name, plan, begun, _in_words(stream))
        self.remember()
        return self.series[name]

    def remember(self, **changes: Any) -> None:
        settings = replace(self.settings, **changes)
        plans = {
            name: {"plan": asdict(each.plan), "begun": each.begun, "stream": each.stream}
            for name, each in self.series.items()
        }
        content = {"format": _FORMAT, "version": _VERSION, **asdict(settings), "series": plans}
        with atomic_write(self._path) as file:
            file.write(json.dumps(content, indent=2).encode() + b"\n")
        self.settings = settings

    def _load(self, content: Any) -> None:
        if not isinstance(content, dict) or content.get("format") != _FORMAT:
            raise InputError("it does not describe a visit. Name another folder.")
        if type(content.get("version")) is int:
            check_version(content["version"], _VERSION)
        check_table(content, _TOP, list(_TOP), "the visit")
        plans = content["series"]
        if not isinstance(plans, dict) or not all(map(_SERIES.fullmatch, plans)):
            raise InputError("its series must be named as training-1 or check-1 is.")
        self.settings = Settings(**{key: content[key] for key in asdict(self.settings)})
        for name, entry in plans.items():
            check_table(entry, _ENTRY, list(_ENTRY), name)
            try:
                begun = datetime.fromisoformat(entry["begun"]).astimezone().isoformat()
            except (ValueError, OverflowError):
                raise InputError(f"{name}: begun must be a date and time.") from None
            plan = Plan.parse(entry["plan"])
            self.series[name] = Series(self.folder, name, plan, begun, entry["stream"])
            self.series[name].load()


@contextmanager
def open_visit(folder: Path, *, demo: bool) -> Iterator[Visit]:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give the name of a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    check_room(folder / "visit.json")
    with only_one(folder / "visit.json", f"another console has {folder} open."):
        yield Visit(folder, demo=demo)
