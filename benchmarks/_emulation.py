"""Count the instructions that a program executes under QEMU, and model its loops with llvm-mca."""

import re
import subprocess
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# The vector multiplies of both widths, and how many multiply-adds each kind does.
MULTIPLIES = re.compile(r"^(?:sm(?:lal|ull)2?\s+v\d+\.(4s|2d)|vm(?:lal|ull)\.(s16|s32))")
LANES = {"4s": 4, "s16": 4, "2d": 2, "s32": 2}


@dataclass(frozen=True)
class Target:
    name: str
    prefix: str
    qemu: tuple[str, ...]
    triple: str
    models: tuple[str, ...]


@dataclass(frozen=True)
class Loop:
    function: str
    addresses: tuple[int, ...]
    text: str
    multiplies: tuple[str, ...]

    @property
    def macs(self):
        return sum(LANES[next(filter(None, MULTIPLIES.match(m).groups()))] for m in self.multiplies)


def build(target, vectorise):
    """The workload, built by the target's toolchain file; without `vectorise`, C stays scalar."""
    folder = ROOT / "build" / f"{target.name}-{'bench' if vectorise else 'unvectorised'}"
    toolchain = ROOT / "cross" / "toolchains" / f"{target.name}.cmake"
    flags = "" if vectorise else "-fno-tree-vectorize"
    configure = ["-S", ROOT, "-B", folder, "--toolchain", toolchain, f"-DCMAKE_C_FLAGS={flags}"]
    sources = [ROOT / "benchmarks" / "workload.c", folder / "csrc" / "libmyo_core.a"]
    link = ["-O2", "-static", f"-I{ROOT}/csrc/include", *sources, "-o", folder / "workload"]
    for command in (
        ["cmake", *configure],
        ["cmake", "--build", folder],
        [f"{target.prefix}gcc", *link],
    ):
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return folder / "workload"


def executed(target, program, *arguments):
    """How often the instruction at each address ran, from QEMU's log of translated blocks."""
    command = [*target.qemu, "-d", "in_asm,exec,nochain", program, *map(str, arguments)]
    blocks, runs, current = {}, Counter(), []
    with subprocess.Popen(command, stderr=subprocess.PIPE) as qemu:
        for line in qemu.stderr:
            if line.startswith(b"Trace"):
                runs[line] += 1
                if current:
                    blocks[line], current = current, []
            elif line.startswith(b"0x"):
                current.append(int(line[: line.index(b":")], 16))
    if qemu.returncode or not blocks:
        raise RuntimeError(f"{program} failed under QEMU")
    counts = Counter()
    for block, times in runs.items():
        counts.update(dict.fromkeys(blocks[block], times))
    return counts


def disassemble(target, program):
    """Address to (function, instruction)."""
    command = [f"{target.prefix}objdump", "-d", "--no-show-raw-insn", program]
    listing, function = {}, ""
    for line in subprocess.check_output(command, text=True).splitlines():
        if label := re.match(r"\w+ <([\w]+).*>:", line):
            function = label[1]
        elif found := re.match(r"\s+([0-9a-f]+):\s+(.*?)\s*(?:(?://|@|;\s).*)?$", line):
            listing[int(found[1], 16)] = (function, found[2])
    return listing


def hottest_loop(listing, counts, function):
    """The straight-line loop of `function` that executes the most instructions."""
    addresses = [at for at, (name, _) in listing.items() if name == function and counts[at] > 0]
    loops = []
    for end in addresses:
        if branch := re.match(
            r"(?:b\.?\w\w(?:\.[nw])?|cbnz)\s+(?:\w+, )?([0-9a-f]+) <", listing[end][1]
        ):
            body = [at for at in addresses if int(branch[1], 16) <= at <= end]
            if len({counts[at] for at in body}) == 1:
                loops.append(body)
    body = max(loops, key=lambda body: sum(counts[at] for at in body))
    lines = [re.sub(r"[0-9a-f]+ <.*>", ".", listing[at][1]) for at in body]
    multiplies = tuple(line for line in lines if MULTIPLIES.match(line))
    return Loop(function, tuple(body), "\n".join(lines), multiplies)


def cycles(target, model, text):
    """Modelled cycles for one pass through `text`, and the least that its busiest unit allows."""
    command = ["llvm-mca", f"-mtriple={target.triple}", f"-mcpu={model}", "-iterations=200"]
    report = subprocess.run(command, input=text, text=True, capture_output=True, check=True)
    if "error" in report.stderr:
        raise RuntimeError(report.stderr)
    total = int(re.search(r"Total Cycles:\s+(\d+)", report.stdout)[1])
    return total / 200, float(re.search(r"Block RThroughput:\s+(\S+)", report.stdout)[1])
