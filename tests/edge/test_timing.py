import json
import os
import time

import numpy as np
import pytest

from myobridge import MyoError
from myobridge.system import ON_LINUX
from myoedge import Bundle, Pipeline
from myoedge.timing import Timing, _survey
from myoedge.timing._baseline import NumpyChain
from myoedge.timing._load import Load, cpu_s, run_load
from myoedge.timing._workload import noise_for, synthetic_bundle
from tests.edge.bundles import toy_bundle


@pytest.mark.parametrize("sosfilt", [False, True])
def test_the_baselines_compute_what_the_core_does(sosfilt):
    bundle = synthetic_bundle(16, 4, 8)
    counts = noise_for(bundle, 320)
    counts[0] = 0
    baseline = NumpyChain(bundle, 32, sosfilt=sosfilt)
    for block in np.split(counts, 10):
        baseline.process(block)
    expected = Pipeline(bundle)._trace(counts, "sources")[-32:]
    np.testing.assert_allclose(baseline.sources[2:], expected, atol=0.02 * expected.std())


def test_real_time_needs_half_of_each_block_to_spare():
    assert Timing(10, 500, 9000, block_us=1000).fits_real_time
    assert not Timing(10, 501, 501, block_us=1000).fits_real_time


def test_bench_reports_each_case_and_baseline(myoedge, monkeypatch):
    monkeypatch.setattr("os.environ", {})
    result = json.loads(myoedge("bench", "--seconds", 0.01, "--json").stdout)
    shapes = [(case["channels"], case["units"], case["block"]) for case in result["cases"]]
    assert shapes[:5] == [(64, 32, 1), (64, 32, 8), (64, 32, 32), (64, 32, 128), (256, 64, 32)]
    assert all(0 < c["p50_us"] <= c["p99_us"] <= c["worst_us"] for c in result["cases"])
    assert len(result["numpy"]) == 2


def test_bench_gives_a_verdict_on_a_bundle(myoedge, tmp_path, monkeypatch):
    monkeypatch.setattr("os.environ", dict(os.environ))
    toy_bundle().save(tmp_path / "a.myob")
    text = myoedge("bench", tmp_path / "a.myob", "--seconds", 0.01, "--block", 64).stdout
    assert "real time here" in text
    assert ("whole run, serial link" in text) == ON_LINUX


@pytest.mark.parametrize(
    ("loads", "words"),
    [
        ({True: Load(0.1, 0), False: Load(0.1, 0.7)}, "blocks of 64 samples.\n"),
        ({True: Load(0.1, 0), False: Load(0.1, 0.9)}, "but only with --frozen"),
        ({True: Load(0.6, 0), False: Load(0.6, 0.3)}, "does not fit real time"),
    ],
)
def test_the_verdict_covers_the_whole_run(monkeypatch, loads, words):
    monkeypatch.setattr(_survey, "ON_LINUX", True)
    monkeypatch.setattr(_survey, "run_load", lambda bundle, frozen, **_: loads[frozen])
    monkeypatch.setattr(Bundle, "adaptive", True)
    monkeypatch.setattr(Timing, "fits_real_time", True)
    result = _survey.survey(toy_bundle(), "auto", [64], 0.01)
    assert words in _survey.format_survey(result) + "\n"


@pytest.mark.skipif(not ON_LINUX, reason="reads /proc")
def test_a_run_that_fails_is_not_timed():
    with pytest.raises(MyoError, match=r"being timed has ended: .*fastest"):
        run_load(toy_bundle(), frozen=True, kernel="fastest", seconds=1)


@pytest.mark.skipif(not ON_LINUX, reason="reads /proc")
def test_the_processor_time_of_a_process_is_the_system_s():
    before = time.process_time()
    assert before <= cpu_s(os.getpid()) <= time.process_time()
