from dataclasses import replace

import joblib
import numpy as np
import pytest

from myobridge import InputError
from myohost.artefacts import Artefacts, prepare
from myohost.conditioning import Conditioning
from myohost.recording import Recording
from myohost.simulation import Person, simulate, simulate_gestures
from myohost.training import _tasks, train
from myohost.training._split import Span
from tests.host.training.wrist import wrist_task


@pytest.fixture
def decomposed(monkeypatch):
    """The name of each task that is decomposed in this process."""
    names, decompose = [], _tasks.decompose

    def spy(recording, **options):
        if "crash" in recording.source:
            raise KeyboardInterrupt
        names.append(recording.source)
        return decompose(recording, **options)

    monkeypatch.setattr(_tasks, "decompose", spy)
    return names


def test_a_new_task_is_the_only_one_decomposed(wrist, trained, cache, decomposed):
    added = [wrist_task("radial", n) for n in range(3)]
    assert train(wrist, cache=cache, jobs=1).bundle.data == trained.bundle.data
    assert len(train(added + wrist, cache=cache, jobs=1).decompositions) == 3
    assert decomposed == ["simulated radial 0"]


def test_a_crashed_run_resumes_and_a_damaged_entry_is_made_again(wrist, tmp_path, decomposed):
    with pytest.raises(KeyboardInterrupt):
        train([wrist[0], replace(wrist[1], source="crash"), *wrist[2:]], cache=tmp_path, jobs=1)
    (first,) = tmp_path.iterdir()
    resumed = train(wrist, cache=tmp_path, jobs=1)
    assert decomposed == [wrist[0].source, wrist[1].source]
    first.write_bytes(first.read_bytes()[:500])
    assert train(wrist, cache=tmp_path, jobs=1).bundle.data == resumed.bundle.data
    assert decomposed[2:] == [wrist[0].source]


def test_whatever_shapes_the_units_changes_the_cache_key(wrist):
    task, job = wrist[0], _tasks.Job(Conditioning(1000), "ckc", 0)
    changes = {
        "conditioning": Conditioning(1000, notches_hz=(50,)),
        "method": "fastica",
        "seed": 1,
    }
    keys = [replace(job, **{name: value}).key(task) for name, value in changes.items()]
    keys += [job.key(each) for each in (task, wrist[1], replace(task, file_bad_channels=(1,)))]
    assert len(set(keys)) == len(keys)
    assert job.key(replace(task, source="renamed")) == job.key(task)


def test_pieces_are_joined_without_a_step():
    noise = np.random.default_rng(0).normal(size=(2000, 2))
    pieces = [prepare(Recording(noise + offset, 1000), None) for offset in (0, 5000, -300)]
    (task,) = _tasks.Tasks(pieces, [[Span(index, 100, 1100) for index in range(3)]])
    assert task.n_samples == 3000
    assert np.abs(task.emg).max() < 6


@pytest.mark.slow
def test_local_processes_give_the_same_bundle(wrist, trained, decomposed):
    assert train(wrist, jobs=2).bundle.data == trained.bundle.data
    assert not decomposed


def test_local_processes_leave_the_callers_own_pool_running():
    with joblib.Parallel(2) as pool:
        assert pool(joblib.delayed(abs)(n) for n in (-1, -2)) == [1, 2]
        assert dict(_tasks._on_processes(abs, enumerate(range(-5, 0)), 2)) == {
            n: 5 - n for n in range(5)
        }
        assert pool(joblib.delayed(abs)(n) for n in (-3, -4)) == [3, 4]


def loopback_cluster(n_workers):
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    )


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_bundle(wrist, trained, decomposed, tmp_path):
    with loopback_cluster(1) as cluster:
        training = train(wrist, scheduler=cluster.scheduler_address, cache=tmp_path)
        with pytest.raises(InputError, match="short"):
            short = replace(wrist[0].crop(3, 3.5), label=None, target=None)
            train(short, scheduler=cluster.scheduler_address)
    assert training.bundle.data == trained.bundle.data
    assert len(list(tmp_path.iterdir())) == 2
    assert not decomposed


@pytest.mark.slow
def test_a_cluster_without_workers_or_that_has_gone_is_reported(wrist, monkeypatch):
    monkeypatch.setattr(_tasks, "_CONNECT_TIMEOUT_S", 3)
    with loopback_cluster(0) as cluster:
        address = cluster.scheduler_address
        with pytest.raises(InputError, match="has no workers"):
            train(wrist, scheduler=address)
    with pytest.raises(InputError, match="cannot reach"):
        train(wrist, scheduler=address)


def test_pulses_are_not_taken_for_mains():
    person = Person(grid=(2, 4), n_units=12)
    recording = simulate_gestures(1, stimulation_ma=10, person=person)
    notches = _tasks.common_conditioning([prepare(recording, Artefacts())]).notches_hz
    assert 50 in notches
    assert all(hz % 50 == 0 for hz in notches)


def test_the_key_covers_all_the_code_that_shapes_units():
    names = {file.name.partition(".")[0] for file in _tasks._code_files()}
    assert {"channels", "conditioning", "artefacts", "_space", "_kernels", "_core"} <= names


@pytest.mark.parametrize("n_quiet", [1, 2, 5])
def test_a_recording_without_hum_has_no_say_in_the_mains(n_quiet):
    def made(mains_uv):
        return prepare(simulate(4, grid=(2, 2), drive=0, mains_hz=60, mains_uv=mains_uv), None)

    quiet = [made(0)] * n_quiet
    assert _tasks.common_conditioning(quiet).notches_hz == (50, 60)
    notches = _tasks.common_conditioning([*quiet, made(20)]).notches_hz
    assert notches[0] == 60 and all(hz % 60 == 0 for hz in notches)
