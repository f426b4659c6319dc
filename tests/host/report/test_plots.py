from dataclasses import replace

import numpy as np
import pytest

from myobridge.errors import InputError
from myoedge import Bundle
from myoedge.live import RunSummary
from myoedge.stimulation import read_log
from myohost import report
from myohost.training import TrainingSummary


def test_signal_quality_puts_each_channel_in_its_place(contraction):
    loud = replace(contraction, emg=contraction.emg * np.where(np.arange(9) == 2, 9, 1))
    shown = report.plot_signal_quality(loud, bad_channels={4: "flat"}).axes[0].images[0].get_array()
    layout = contraction.grids[0].layout
    assert layout.flat[shown.argmax()] == 2 and layout[shown.mask].tolist() == [4]


def test_discharges_rise_in_order_of_recruitment():
    spikes = [(7, 900), (7, 1000), (7, 1100), (7, 5), (3, 300), (3, 400), (3, 500)]
    axes = report.plot_discharges(np.array(spikes), 1000).axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["3", "7"]
    assert axes.lines[0].get_xdata()[::3].tolist() == [0.3, 0.4, 0.5]


@pytest.mark.parametrize("kind", ["decomposition", "bundle"])
def test_a_units_dots_sit_on_its_pulses(results, contraction, two_units, kind):
    units = two_units if kind == "decomposition" else Bundle.load(results / "leg.myob")
    rate, pulses, _ = report.plot_unit(units, 1, contraction.crop(2)).axes
    times, heights = pulses.lines[0].get_data()
    outline = pulses.collections[0].get_paths()[0].vertices
    assert times.min() >= 2 and np.quantile(heights, 0.1) > 0.5
    assert heights.max() == pytest.approx(outline[:, 1].max())
    assert np.median(rate.lines[0].get_ydata()) == pytest.approx(
        two_units.units[1].rate_hz, rel=0.3
    )
    with pytest.raises(InputError, match="no unit 2"):
        report.plot_unit(units, 2, contraction)


def test_training_plots_draw_the_summary(results):
    summary = TrainingSummary.load(results / "leg.training.json")
    curve = report.plot_selection(summary).axes[0].lines[0].get_xydata()
    np.testing.assert_array_equal(curve, summary.selection_curve)
    decoded = report.plot_predictions(summary).axes[0].lines[1].get_ydata()
    np.testing.assert_array_equal(decoded[~np.isnan(decoded)], summary.held_out.predicted[:, 0])


def test_confusions_are_shares_of_each_label(results):
    summary = TrainingSummary.load(results / "leg.training.json")
    windows = {"time_s": np.arange(6.0), "recording": np.zeros(6, int)}
    truth, predicted = np.array([[0, 0, 5, 5, 5, 5], [0, 0, 0, 5, 5, 5.0]])[:, :, None]
    classifier = replace(
        summary,
        decoder=replace(summary.decoder, labels=[0, 5], names=["rest", "open"]),
        held_out=replace(summary.held_out, truth=truth, predicted=predicted, **windows),
    )
    shares = report.plot_predictions(classifier).axes[1].images[0].get_array()
    assert shares.tolist() == [[100, 0], [25, 75]]


def test_run_plots_draw_every_pulse_and_block(results):
    pulses = [e for e in read_log(results / "rig.log.jsonl") if e.event == "pulse"]
    currents = report.plot_run(results / "run.json").axes[2].lines[0].get_ydata()
    assert len(pulses) > 10 and currents.tolist() == [p.details["current_ma"] for p in pulses]
    run = RunSummary.load(results / "run.json")
    bars = report.plot_latency(run).axes[0].collections[0].get_segments()
    assert sum(bar[1, 1] for bar in bars) == sum(count for _, count in run.latency_histogram)
