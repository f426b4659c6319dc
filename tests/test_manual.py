"""The manual's commands and examples work, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import click
import pytest

from myoedge.cli import main as myoedge_main
from myohost.cli import main as myohost_main
from tests.outside import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROGRAMS = {"myoedge": myoedge_main, "myohost": myohost_main}
# Lines that need a device, another machine or a running rig are parsed but not run.
ELSEWHERE = re.compile(
    r"/dev/|/var/lib|ssh|scp |HOST|lsl:|^make |^pip |myoedge (stop|arm)|benchmarks"
    r"|^myohost console| --view"
)
# What the other end of the wire does while a page's Python example runs.
PEERS = {
    "amplifiers.md": "myohost replay trial.npz --to serial:amp --stop 1",
    "replay.md": "myoedge record --source serial:amp -o heard.myorec --wait 60",
}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def lines_of(script):
    return [line for line in script.replace("\\\n", " ").splitlines() if line.strip()]


@each_page
def test_every_command_and_flag_exists(page):
    for _, script in (block for block in blocks(page) if block[0] == "sh"):
        for words in (
            shlex.split(line.replace("&", " "), comments=True) for line in lines_of(script)
        ):
            start = next((i for i, word in enumerate(words[:-1]) if word in PROGRAMS), None)
            if start is None or words[start + 1].startswith("-"):
                continue
            command, rest = PROGRAMS[words[start]], words[start + 1 :]
            while isinstance(command, click.Group):
                command, rest = command.get_command(click.Context(command), rest[0]), rest[1:]
                assert command, words
            command.make_parser(click.Context(command)).parse_args(rest)


@each_page
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings}, link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.fixture(scope="module")
def users_files(tmp_path_factory):
    """The files that pages speak of as the reader's own."""
    folder = tmp_path_factory.mktemp("files")
    script = """
        myohost simulate --grid 4x4 --units 12 --duration 12 --drive 0,0.4,0.1,0.4,0 -o trial.npz
        myohost train trial.npz -o leg.myob --no-cache
        cp leg.myob arm.myob
        myohost replay trial.npz --to serial:amp --speed inf &
        myoedge record --source serial:amp -o leg.myorec --wait 60
        wait $!
    """
    subprocess.run(["sh", "-ec", script], cwd=folder, env=environment(), check=True)
    return folder


def environment():
    return {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def runnable(page):
    for kind, text in blocks(page):
        text = text.replace("/tmp/", "")
        if kind == "sh" and (kept := [x for x in lines_of(text) if not ELSEWHERE.search(x)]):
            yield kind, ["sh", "-ec", "\n".join([*kept, "wait $!"])]
        elif kind == "python" and not ELSEWHERE.search(text):
            yield kind, [sys.executable, "-c", text]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if any(runnable(p)) and p.name != "tutorial.md"],  # it has a test of its own
    ids=lambda p: p.name,
)
def test_the_examples_run_in_order(page, users_files, tmp_path):
    shutil.copytree(users_files, tmp_path, dirs_exist_ok=True)
    for kind, text in blocks(page):
        if kind == "toml" and text.startswith("stimulator"):
            (tmp_path / "rig.toml").write_text(text)
    options = {"cwd": tmp_path, "env": environment()}
    for kind, command in runnable(page):
        with ExitStack() as stack:
            if kind == "python" and page.name in PEERS:
                peer = stack.enter_context(subprocess.Popen(PEERS[page.name].split(), **options))
                stack.callback(peer.kill)
            subprocess.run(command, input=b"\n", check=True, timeout=300, **options)
