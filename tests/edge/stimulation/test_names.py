"""Classes, outputs and channels by name."""

import numpy as np
import pytest

from myobridge import InputError
from myoedge import Pipeline
from myoedge.live._tally import Tally
from myoedge.live._view import Panel
from myoedge.stimulation import Status, Stimulation, cautions, load_rig, parse_rig
from tests.edge.live.bench import STREAM, decoding_bundle
from tests.edge.stimulation.bench import CLASSIFIER, GOLDEN, MINIMAL, REGRESSOR, bench, named_bundle

NAMED = (GOLDEN / "rig" / "v2.toml").read_text()


def renamed(names):
    return named_bundle().with_metadata({"class_names": names})


def test_a_bundle_names_every_class(myoedge, tmp_path):
    assert named_bundle().class_names == {0: "rest", 1: "open", 2: "close", 3: "3"}
    assert renamed(["open"]).class_names == {0: "rest", 1: "1", 2: "2", 3: "3"}
    assert decoding_bundle().class_names == {}
    named_bundle().save(tmp_path / "b.myob")
    assert "classifier: rest, open, close, 3" in myoedge("inspect", tmp_path / "b.myob").stdout


def test_names_do_not_outlive_their_decoder():
    bundle = named_bundle()
    assert bundle.with_decoder(bundle._chain.decoder, ["class"]).class_names[1] == "1"


def test_version_2_still_reads():
    first, second = load_rig(GOLDEN / "rig" / "v2.toml").channels
    assert (first.name, first.outputs) == ("extensors", ("open",))
    assert (second.name, second.outputs, second.levels) == (None, ("close", 3), (1, 0.5))


@pytest.mark.parametrize(("opening", "closing"), [(1, 2), (2, 1)])
def test_a_name_follows_its_class(opening, closing):
    with bench(text=NAMED, pipeline=renamed({opening: "open", closing: "close"})) as b:
        assert {pulse.channel for pulse in b.run(1.5, opening)} == {0}
        assert str(b.session.status) == "armed: 0 extensors: 14 mA, 3: 0 mA"
        assert {pulse.channel for pulse in b.run(0.5, closing)} == {3}


def test_a_pipeline_lends_its_bundles_names():
    with Stimulation(parse_rig(NAMED), Pipeline(named_bundle()), emulator=object()) as session:
        assert session.status.channels == ("0 extensors", "3")


@pytest.mark.parametrize(("name", "pulses"), [("flexion", True), ("grip", False)])
def test_a_regressors_output_has_a_name(name, pulses):
    with bench(text=MINIMAL.replace("output = 0", f'output = "{name}"')) as b:
        assert bool(b.run(1)) == pulses


@pytest.mark.parametrize(
    ("text", "decoder", "message"),
    [
        (NAMED.replace("open", "Open"), named_bundle, 'lacks that name: it has 0 "rest", 1 "open"'),
        (NAMED.replace("open", "rest"), named_bundle, "'rest' would stimulate at rest"),
        (NAMED.replace(", 3]", ", 2]"), named_bundle, "different outputs"),
        (NAMED, lambda: renamed({1: "open", 2: "open"}), "repeats that name"),
        (NAMED, lambda: CLASSIFIER, "it has no names"),
        (NAMED, lambda: REGRESSOR, 'it has 0 "flexion", 1 "grip"'),
    ],
    ids=range(6),
)
def test_a_doubtful_name_is_refused(text, decoder, message):
    with pytest.raises(InputError, match=message):
        Stimulation(parse_rig(text), decoder())


def test_flashing_is_warned_of_a_missing_name():
    assert "lacks" not in " ".join(cautions(named_bundle(), parse_rig(NAMED)))
    assert '"open", but the bundle lacks' in cautions(renamed({}), parse_rig(NAMED))[-1]


def test_a_status_without_labels_gives_bare_currents():
    assert str(Status("armed", None, "", (14.0, 0.0))) == "armed: 14 mA, 0 mA"


@pytest.mark.parametrize(("label", "shown"), [(1, "open (class 1)"), (3, "class 3")])
def test_the_view_names_the_class(label, shown):
    tally = Tally("serial:port")
    tally.stream, tally.state, tally.outputs = STREAM, "running", np.array([float(label)])
    assert f"Outputs      {shown}" in Panel(tally, named_bundle()).lines(79, 23)
