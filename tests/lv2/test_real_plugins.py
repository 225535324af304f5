"""A dozen real plugins that differ widely. bench/corpus.py does the same for all of them."""

import pytest

from harness import plugin_trial
from harness.plugin_trial import ShortfallError, Trial
from luma_supervise.lv2.catalog import Catalog
from luma_supervise.lv2.describe import describe

LSP = "http://lsp-plug.in/plugins/lv2/"
PLUGINS = {
    "1082 ports": LSP + "sc_mb_dyna_processor_lr",
    "a 50 MB atom port": LSP + "oscilloscope_x4",
    "a sampler": LSP + "sampler_stereo",
    "DPF": "urn:zamaudio:ZamCompX2",
    "starts Qt": "http://synthv1.sourceforge.net/lv2",
    "a large text state": "http://zynaddsubfx.sourceforge.net",
    "a default state": "http://lv2plug.in/plugins/eg-params",
    "a worker and a path parameter": "http://samplv1.sourceforge.net/lv2",
    "CV and morph ports": "http://drobilla.net/plugins/blop/sawtooth",
    "sample-rate bounds": "http://plugin.org.uk/swh-plugins/lowpass_iir",
    "MIDI only": "http://gareus.org/oss/lv2/midifilter#miditranspose",
    "a convolver": "http://guitarix.sourceforge.net/plugins/gx_amp#GUITARIX",
    "Calf": "http://calf.sourceforge.net/plugins/Organ",
}


@pytest.mark.parametrize("uri", PLUGINS.values(), ids=PLUGINS)
def test_plays_saves_and_restores(sandbox, uri):
    sandbox.jackd.start(period=1024)
    Trial(sandbox, sandbox.probe(), describe(Catalog(), uri)).run()


@pytest.mark.parametrize(
    ("fixture", "shortfall", "runs"), [("clock", "is silent", True), ("synth", "restarted", False)]
)
def test_the_trial_fails_on_silence_and_on_a_crash(
    luma, probe, monkeypatch, fixture, shortfall, runs
):
    monkeypatch.setenv("LV2_PATH", luma.environment["LV2_PATH"])
    monkeypatch.setenv("XDG_CACHE_HOME", str(luma.home / ".cache"))
    monkeypatch.setattr(plugin_trial, "_NOTES", [(0, 13)])  # The synth crashes on this key.
    monkeypatch.setattr(plugin_trial, "_LONGEST_FRAMES", 0)
    trial = Trial(luma, probe, describe(Catalog(), f"urn:luma-test:{fixture}"))
    with pytest.raises(ShortfallError, match=shortfall):
        trial.run()
    assert trial.runs == runs
