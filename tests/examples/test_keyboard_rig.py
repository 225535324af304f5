"""examples/keyboard.toml, played from a MIDI client."""

import numpy as np

from harness import wait_for
from harness.keyboard import SUSTAIN, cc, off, on
from luma_supervise.lv2.catalog import BUNDLED_PLUGINS

SYNTHS = "bass", "piano", "pad"
BALLAD, GROOVE = b"\xc0\x00", b"\xc0\x01"
PREVIOUS, NEXT = cc(80, 127), cc(81, 127)


def test_the_keyboard_rig_splits_and_layers_three_songs(luma, probe):
    rig = luma.launch(BUNDLED_PLUGINS / "keyboard.toml", "--no-spare", name="keyboard")
    synths = {name: rig.member(name) for name in SYNTHS}
    for name in (*SYNTHS, "reverb"):
        rig.member(name).await_state("playing")
        probe.connect("source:midi", f"{name}:midi-control")
    for name in SYNTHS:
        probe.connect("source:midi", f"{name}:event_in")
    assert "system:playback_1" in probe.wires("bass:left_out")
    for output in ("bass:left_out", "reverb:lv2_audio_out_1"):
        probe.connect(output, "sink:in")

    def sounding():
        peaks = {name: synth.status()["peaks"]["out"]["left_out"] for name, synth in synths.items()}
        return {name for name, peak in peaks.items() if peak > 0.002}

    def await_sounding(*names):
        wait_for(lambda: sounding() == set(names), lambda: f"{names}, not {sounding()}")

    def song(message, scene):
        probe.send_midi(message)
        wait_for(lambda: any(s["current"] and s["name"] == scene for s in rig.ctl("scenes")))
        probe.advance()

    def strike(key, velocity, *names):
        start = probe.send_midi(on(key, velocity))
        await_sounding(*names)
        end = probe.advance(10)
        assert sounding() == set(names)
        assert 0.01 < np.abs(probe.audio(start, end)).max() < 1
        probe.send_midi(off(key))
        await_sounding()

    song(BALLAD, "Ballad")
    strike(40, 100, "piano")
    song(GROOVE, "Groove")
    strike(40, 100, "bass")
    strike(64, 100, "piano")
    song(NEXT, "Anthem")
    strike(52, 70, "piano")

    # The last chord of one song rings into the next, for as long as the pedal is down.
    probe.send_midi(cc(SUSTAIN, 127), on(40), on(52), off(52))
    await_sounding(*SYNTHS)
    song(PREVIOUS, "Groove")
    probe.send_midi(off(40))
    wait_for(lambda: "bass" not in sounding(), "the bass, which has no pedal, to end")
    assert "pad" in sounding()
    probe.send_midi(cc(SUSTAIN, 0))
    await_sounding()

    song(NEXT, "Anthem")
    start = probe.send_midi(*(on(key, 127) for key in (28, 40, 52, 55, 59, 64, 67, 71)))
    assert np.abs(probe.audio(start, probe.advance(100))).max() < 1, "it clips"
