"""The bundled sequencer, judged by the MIDI that reaches another JACK client."""

import contextlib
import itertools
import signal
import subprocess

import pytest

from harness import wait_for
from harness.sandbox import CommandError
from luma_supervise.lv2.catalog import BUNDLED_PLUGINS

SEQ = "urn:luma-supervise:grid-seq"
WIRES = ["out=sink:midi", "launchpad=sink:midi2", "in=source:midi"]
DIAGONAL = " ".join("." * row + "x" + "." * (7 - row) for row in range(8))
"""Each step has one note, which is 36 plus the step."""
EMPTY = " ".join(["........"] * 8)
ENTER, LEAVE = (bytes.fromhex(f"F0 00 20 29 02 0D 0E {mode} F7") for mode in ("01", "00"))
PADS = [10 * row + column for row in range(1, 9) for column in range(1, 9)]
NOTE_ON, NOTE_OFF = 0x90, 0x80


def step_frames(tempo):
    return 48000 * 60 / tempo / 4


def start(luma, *args, pattern=DIAGONAL, wires=WIRES, **controls):
    settings = [word for pair in controls.items() for word in ("-c", "{}={}".format(*pair))]
    seq = luma.start(SEQ, "--no-ui", *args, *settings, name="seq", wires=wires)
    seq.ctl("set", "pattern", pattern)
    seq.await_value("pattern", pattern)
    return seq


def strikes(probe, since=0):
    return [(at, data[1]) for at, data in probe.midi(0, since) if data[0] == NOTE_ON]


def await_strikes(probe, count, since=None):
    since = probe.advance() if since is None else since
    wait_for(lambda: len(strikes(probe, since)) >= count, f"{count} notes")
    return strikes(probe, since)[:count]


def sounding(probe):
    """Fails if a note is struck again before it is released."""
    notes = set()
    for _, (status, note, _) in probe.midi():
        key = status & 0x0F, note
        if status & 0xF0 == NOTE_ON:
            assert key not in notes
            notes.add(key)
        else:
            notes.discard(key)
    return notes


def lights(probe, since=0):
    """What a Launchpad that was switched on at `since` would show after each period."""
    pads, is_listening, pictures = {}, False, []
    for _, events in itertools.groupby(probe.midi(1, since), key=lambda event: event[0]):
        for _, data in events:
            if data in (ENTER, LEAVE):
                is_listening = data == ENTER
            elif is_listening:
                pads[data[1]] = data[2] if data[0] == NOTE_ON else 0
        if pads:
            pictures.append(dict(pads))
    return pictures


def picture(active, playhead=None):
    colours = {(False, False): 0, (True, False): 21, (False, True): 13, (True, True): 49}
    return {pad: colours[pad in active, pad % 10 == playhead] for pad in PADS}


def await_lights(probe, expected, since=0):
    wait_for(lambda: lights(probe, since)[-1:] == [expected], lambda: lights(probe, since)[-1:])


def press(probe, pad):
    probe.send_midi([NOTE_ON, pad, 127], [NOTE_ON, pad, 0])


def await_checkpoint(luma, seq, pattern):
    def is_saved():
        with contextlib.suppress(FileNotFoundError):
            files = luma.state.glob("checkpoints/*/run-*/states/*/*")
            return any(pattern.encode() in file.read_bytes() for file in files)

    wait_for(is_saved, f"a checkpoint of {pattern}")
    seq.await_spare()


def assert_exact_across_change(probe, since, old, new, candidates):
    """Every edge is on the frame nearest its time, given a change at one of the candidates."""
    events = [(at, bytes(data)) for at, data in probe.midi(0, since)]
    first = events[0][0]
    for index, (_, data) in enumerate(events):
        note = 36 + index // 2 % 8
        assert data == bytes([NOTE_OFF, note, 0] if index % 2 else [NOTE_ON, note, 100])

    def worst_error(change):
        turn = (change - first) / step_frames(old)
        return max(
            abs(at - first - steps * step_frames(old))
            if (steps := index / 2) < turn
            else abs(at - change - (steps - turn) * step_frames(new))
            for index, (at, _) in enumerate(events)
        )

    assert min(map(worst_error, candidates)) <= 0.501


def test_notes_are_exact_to_the_frame_across_a_change_of_transport_tempo(luma, probe):
    start(luma, "--no-spare")
    probe.tempo(233)
    since = probe.advance()
    assert not probe.midi(0)
    probe.roll(True)
    await_strikes(probe, 10, since)
    before = probe.position
    probe.tempo(171)
    after = probe.advance(3)
    await_strikes(probe, 10)
    assert_exact_across_change(probe, since, 233, 171, range(before, after + 1, probe.period))


@pytest.mark.parametrize("period", [256, 2048], ids=["shorter", "in sub-blocks"])
def test_running_free_is_exact_across_changes_of_tempo_and_period(luma, probe, period):
    seq = start(luma, "--no-spare", sync="free", play=0, tempo=287)
    probe.set_period(period)
    since = probe.advance()
    seq.ctl("set", "play", 1)
    await_strikes(probe, 10, since)
    before = probe.position
    seq.ctl("set", "tempo", 193)
    after = probe.advance(3)
    await_strikes(probe, 10)
    assert_exact_across_change(probe, since, 287, 193, range(before, after + 1, period))


@pytest.mark.parametrize("has_master", [True, False])
def test_it_follows_the_position_and_a_stop_releases_every_note(luma, probe, has_master):
    pattern = " ".join([".....x.."] * 8)
    seq = start(luma, "--no-spare", pattern=pattern, tempo=120 if has_master else 20)
    if has_master:
        probe.tempo(20)
    probe.locate(int(step_frames(20) * 21))
    probe.advance(4)
    probe.roll(True)
    chord = await_strikes(probe, 8, 0)
    probe.roll(False)
    assert chord == [(chord[0][0], note) for note in range(36, 44)]
    assert chord[0][0] % probe.period == 0
    seq.await_value("step", 0)
    probe.advance()
    assert not sounding(probe)
    # Half a step is no whole number of periods, so this release is not the gate's.
    assert {at % probe.period for at, _ in probe.midi()} == {0}


def test_a_note_ends_as_it_began_when_the_controls_change_under_it(luma, probe):
    seq = start(luma, "--no-spare", pattern=" ".join(["xxxxxxxx"] * 8), sync="free", tempo=30)
    await_strikes(probe, 8)
    for symbol, value in {"root": 60, "scale": "Major", "channel": 10, "velocity": 7}.items():
        seq.ctl("set", symbol, value)
    chord = {bytes([NOTE_ON | 9, note, 7]) for note in (60, 62, 64, 65, 67, 69, 71, 72)}
    wait_for(lambda: chord <= {data for _, data in probe.midi()})
    seq.ctl("set", "play", 0)
    seq.await_value("step", 0)
    probe.advance()
    assert not sounding(probe)


def test_pads_toggle_cells_and_show_the_playhead(luma, probe):
    seq = start(luma, "--no-spare", pattern=EMPTY, tempo=240)
    for pad in (11, 83, 45, 45, 19, 91, 10, 0, 127):
        press(probe, pad)
    seq.await_value("pattern", " ".join(["x.......", *["........"] * 6, "..x....."]))
    await_lights(probe, picture({11, 83}))

    since = probe.advance()
    seq.ctl("set", "sync", "free")
    (first, low), (second, high) = await_strikes(probe, 2, since)
    assert (low, high, second - first) == (36, 43, 2 * step_frames(240))
    wait_for(lambda: all(picture({11, 83}, column) in lights(probe) for column in range(1, 9)))


def test_a_launchpad_that_is_wired_late_is_set_up_and_can_be_let_go(luma, probe):
    seq = start(luma, "--no-spare", pattern="xx...... " + EMPTY[9:], wires=[])
    probe.advance()
    probe.connect("seq:launchpad", "sink:midi2")
    await_lights(probe, picture({11, 12}))
    seq.ctl("set", "lights", "off")
    wait_for(lambda: probe.midi(1)[-1][1] == LEAVE)
    assert lights(probe)[-1] == picture(set())
    assert not probe.midi(1, since=probe.midi(1)[-1][0] + 1)
    seq.ctl("set", "lights", "on")
    await_lights(probe, picture({11, 12}))


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSEGV])
def test_the_pattern_survives_a_kill_with_no_stuck_note(luma, probe, number):
    seq = start(luma, pattern=EMPTY, sync="free", tempo=20)
    probe.send_midi(*([NOTE_ON, pad, 127] for pad in range(21, 29)))  # Held through the crash.
    pattern = "........ xxxxxxxx " + EMPTY[18:]
    await_checkpoint(luma, seq, pattern)
    await_strikes(probe, 1)
    since = probe.position
    seq.crash(number)
    assert await_strikes(probe, 1)[0][1] == 37
    assert seq.ctl("get", "pattern") == pattern

    seq.ctl("set", "play", 0)
    await_lights(probe, picture(set(range(21, 29))), since)
    assert not sounding(probe)


def test_running_free_it_is_on_the_same_beat_after_a_kill(luma, probe):
    seq = start(luma, sync="free", tempo=60)
    bar = 8 * step_frames(60)
    await_checkpoint(luma, seq, DIAGONAL)

    def phase():
        at, note = await_strikes(probe, 1)[0]
        return at - (note - 36) * step_frames(60)

    def shift_by_a_kill(attempt):
        last = seq.await_spare()["checkpoint"]["time"]
        seq.ctl("set", "velocity", attempt)
        seq.await_status(lambda status: status["checkpoint"]["time"] != last)
        seq.await_spare()
        before = phase()
        seq.crash(signal.SIGSEGV)
        return abs((phase() - before + bar / 2) % bar - bar / 2)

    # It keeps to the system's clock, so a stall of JACK since the checkpoint spoils an attempt.
    assert any(shift_by_a_kill(attempt) < 1200 for attempt in (1, 2, 3, 1, 2, 3))


def test_a_faulty_pattern_changes_nothing(luma, probe, tmp_path):
    seq = start(luma, "--no-spare")
    for text in ("xxx", "xxxx xxxx", "hello", "x" * 72):
        seq.ctl("set", "pattern", text)
        seq.await_value("pattern", DIAGONAL)
    seq.ctl("save", tmp_path)
    state = tmp_path / "state.ttl"
    saved = state.read_text()
    seq.ctl("set", "pattern", "X.......")
    seq.await_value("pattern", "x" + EMPTY[1:])
    seq.ctl("preset", tmp_path)
    seq.await_value("pattern", DIAGONAL)

    state.write_text(saved.replace(f'"{DIAGONAL}"', "7"))
    with pytest.raises(CommandError, match="a bad type"):
        seq.ctl("preset", tmp_path)
    assert seq.ctl("get", "pattern") == DIAGONAL


def test_it_runs_in_jalv(luma, probe):
    command = ["jalv", "-i", "-n", "seq", SEQ]
    luma.spawn(command, env={"LV2_PATH": str(BUNDLED_PLUGINS)}, stdin=subprocess.DEVNULL)
    wait_for(lambda: probe.try_connect("source:midi", "seq:in"))
    probe.connect("seq:out", "sink:midi")
    probe.connect("seq:launchpad", "sink:midi2")
    probe.tempo(233)
    probe.advance()
    for pad in range(11, 89, 11):
        press(probe, pad)
    await_lights(probe, picture(set(range(11, 89, 11))))
    probe.roll(True)
    await_strikes(probe, 6, 0)
    before = probe.position
    probe.tempo(171)
    after = probe.advance(3)
    await_strikes(probe, 6)
    assert_exact_across_change(probe, 0, 233, 171, range(before, after + 1, probe.period))


@pytest.mark.parametrize("bundle", ["grid-seq.lv2", "looper.lv2"])
def test_the_turtle_is_valid(bundle):
    files = sorted((BUNDLED_PLUGINS / bundle).glob("*.ttl"))
    done = subprocess.run(["lv2_validate", *files], capture_output=True, text=True)
    assert "Found 0 errors" in done.stdout, done.stdout + done.stderr
