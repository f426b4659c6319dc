import shutil
import subprocess

import pytest

from myoedge import Pipeline
from tests.edge.bundles import counts_of, toy_bundle, toy_recording
from tests.outside import ROOT


def test_the_example_runs_an_exported_bundle_as_python_does(myohost, tmp_path):
    if not shutil.which("cmake"):
        pytest.skip("cmake is not on the path; `make test` puts it there")
    bundle, counts, source = toy_bundle(), counts_of(toy_recording(trial=1)), tmp_path / "bundle.c"
    bundle.save(tmp_path / "a.myob")
    myohost("export", tmp_path / "a.myob", "--c-array", "-o", source)
    assert myohost("export", tmp_path / "a.myob", "--c-array").stdout == source.read_text()

    flags = "-DCMAKE_C_FLAGS=-Wall -Wextra -Wconversion -Werror"
    configure = ["-S", ROOT / "csrc/examples", "-B", tmp_path, f"-DBUNDLE={source}", flags]
    subprocess.run(["cmake", *configure], check=True)
    subprocess.run(["cmake", "--build", tmp_path], check=True)
    printed = subprocess.check_output(tmp_path / "embedded", input=counts.tobytes()).decode()
    rows = [list(map(int, line.split())) for line in printed.splitlines()]
    assert rows == Pipeline(bundle).process(counts).spikes.tolist()
    assert len(rows) > 100


def test_a_name_that_is_not_c_is_refused(myohost, tmp_path):
    toy_bundle().save(tmp_path / "a.myob")
    refusal = myohost("export", tmp_path / "a.myob", "--c-array", "--name", "a;b", code=2)
    assert "C identifier" in refusal.stderr
    assert "--c-array" in myohost("export", tmp_path / "a.myob", code=2).stderr
