"""render: a plugin from files to a file, with no JACK and no display."""

import re
import signal
import subprocess

import mido
import numpy as np
import pytest

from harness import wait_for
from harness.sandbox import COMMAND

AMP = "urn:luma-test:amp"
CLOCK = "urn:luma-test:clock"
FRAMES = 40_001


def sox(*args, **options):
    return subprocess.run(
        ["sox", "-D", *map(str, args)], check=True, capture_output=True, **options
    ).stdout


def make(path, channels=1, *encoding, frames=FRAMES, rate=44100):
    """Noise that every format holds exactly."""
    samples = (
        np.random.default_rng(1).integers(-4000, 4000, (frames, channels)).astype(np.int16) * 4
    )
    sox("-t", "s16", "-r", rate, "-c", channels, "-", *encoding, path, input=samples.tobytes())
    return samples / 32768


def read(path):
    channels = int(subprocess.check_output(["soxi", "-V0", "-c", path]))
    return np.frombuffer(sox(path, "-t", "f64", "-")).reshape(-1, channels)


def form(path):
    return [
        subprocess.check_output(["soxi", "-V0", flag, path]) for flag in ("-t", "-b", "-e", "-r")
    ]


@pytest.fixture
def render(sandbox, monkeypatch):
    monkeypatch.chdir(sandbox.home)

    def render(*args, fails_with=None):
        before = set(sandbox.home.glob("*"))
        done = sandbox.cli("render", *args)
        assert done.returncode == bool(fails_with), done.stderr
        if fails_with:
            assert fails_with in done.stderr
            made = {path.name for path in set(sandbox.home.glob("*")) - before}
            assert made <= {".cache", *([".local"] if "Report:" in done.stderr else [])}
        return done.stderr

    return render


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("a.wav", []),
        ("a.wav", ["-b", 24, "-t", "wavpcm"]),
        ("a.wav", ["-b", 24]),
        ("a.wav", ["-b", 32, "-e", "float"]),
        ("a.flac", ["-b", 24]),
        ("a.aiff", []),
    ],
)
def test_the_output_keeps_the_inputs_format(render, name, encoding):
    samples = make(name, 2, *encoding)
    render(AMP, "-i", name, "-o", f"out {name}", "-c", "gain=0,5")
    assert form(f"out {name}") == form(name)
    assert read(f"out {name}") == pytest.approx(samples / 2, abs=1e-6)


def test_another_format_on_request_and_clipping(render):
    samples = make("a.wav")
    assert "clipped" in render(
        AMP, "-i", "a.wav", "-o", "b.flac", "--format", "pcm24", "-c", "gain=4"
    )
    assert form("b.flac")[:2] == [b"flac\n", b"24\n"]
    assert read("b.flac") == pytest.approx(np.clip(samples * 4, -1, 1), abs=1e-6)
    render(AMP, "-i", "a.wav", "-o", "c.flac", "--format", "float", fails_with="cannot hold")


def test_the_same_samples_as_lv2apply(render):
    plugin = "http://plugin.org.uk/swh-plugins/lowpass_iir"
    make("a.wav")
    render(plugin, "-i", "a.wav", "-o", "ours.wav", "-c", "cutoff=900", "-c", "stages=2")
    subprocess.run(
        [
            "lv2apply",
            "-i",
            "a.wav",
            "-o",
            "theirs.wav",
            "-c",
            "cutoff",
            "900",
            "-c",
            "stages",
            "2",
            plugin,
        ],
        check=True,
    )
    assert read("ours.wav").any() and np.array_equal(read("ours.wav"), read("theirs.wav"))


def test_mono_feeds_both_sides_of_a_stereo_plugin(render):
    samples = make("a.wav", 1, "-b", 24)
    render("urn:zamaudio:ZamCompX2", "-i", "a.wav", "-o", "b.wav")
    assert read("b.wav") == pytest.approx(np.hstack([samples, samples]), abs=1e-3)


def test_latency_is_taken_out_and_a_tail_added(render):
    samples = make("a.wav", 1, "-b", 32, "-e", "float")
    delay = ["urn:luma-test:delay", "-i", "a.wav", "-c", "frames=20000", "--tail", 1]
    render(*delay, "-o", "b.wav")
    assert np.array_equal(read("b.wav"), np.vstack([-samples, np.zeros((44100, 1))]))
    render(*delay, "-o", "c.wav", "--no-latency-compensation", "--block", 100)
    assert np.array_equal(read("c.wav")[20000 : 20000 + FRAMES], -samples)


def test_a_midi_file_is_played_to_the_frame(render):
    track = [
        mido.Message("note_on", note=64, velocity=90, time=480),
        mido.MetaMessage("set_tempo", tempo=250_000),
        mido.Message("note_on", note=64, velocity=0, time=480),
    ]
    mido.MidiFile(tracks=[mido.MidiTrack(track)]).save("a.mid")
    render("urn:luma-test:synth", "-i", "a.mid", "-o", "b.wav", "--tail", 0.5)
    assert np.array_equal(read("b.wav")[:, 0], np.repeat([0, 64 / 1024, 0], [24000, 12000, 24000]))
    render(AMP, "-i", "a.mid", "-o", "c.wav", fails_with="no MIDI input")
    with open("a.mid", "r+b") as file:
        file.truncate(27)
    render("urn:luma-test:synth", "-i", "a.mid", "-o", "c.wav", fails_with="truncated")


def positions(log):
    return re.findall(r"at \d+: .*", log)


def test_the_transport_and_tempo_ports_follow_a_midi_file(render):
    track = [
        mido.MetaMessage("set_tempo", tempo=250_000, time=5 * 480),
        mido.MetaMessage("time_signature", numerator=6, denominator=8, time=3 * 480),
    ]
    mido.MidiFile(tracks=[mido.MidiTrack(track)]).save("a.mid")
    job = [CLOCK, "-i", "a.mid", "-o", "b.wav", "--tail", 0.5, "--block", 100]
    assert positions(render(*job)) == [
        "at 0: frame 0 speed 1 bar 0 beat 0 of 4/4 bpm 120",
        "at 120000: frame 120000 speed 1 bar 1 beat 1 of 4/4 bpm 240",
        "at 156000: frame 156000 speed 1 bar 2 beat 0 of 6/8 bpm 480",
    ]
    tempos = np.repeat([120, 240, 300], [120000, 36000, 24000])  # The port ends at 300.
    assert np.array_equal(read("b.wav")[:, 0] * 1024, tempos)

    assert positions(render(*job, "--tempo", 60, "-c", "tempo=77")) == [
        "at 0: frame 0 speed 1 bar 0 beat 0 of 4/4 bpm 60",
        "at 384000: frame 384000 speed 1 bar 2 beat 0 of 6/8 bpm 120",
    ]
    assert set(read("b.wav")[:, 0] * 1024) == {77}


@pytest.mark.parametrize(
    ("options", "tempo"), [([], 100), (["--tempo", 90], 90), (["-c", "tempo=80"], 80)]
)
def test_the_tempo_without_a_midi_file(render, options, tempo):
    log = render(CLOCK, "--tail", 0.1, "-o", "a.wav", *options)
    assert positions(log) == [f"at 0: frame 0 speed 1 bar 0 beat 0 of 4/4 bpm {tempo}"]
    assert set(read("a.wav")[:, 0] * 1024) == {tempo}


def test_a_metronome_clicks_on_the_beat(render):
    render("http://lv2plug.in/plugins/eg-metro", "--tail", 2.5, "--tempo", 90, "-o", "a.wav")
    loud = np.flatnonzero(np.abs(read("a.wav")[:, 0]) > 0.01)
    onsets = loud[np.diff(loud, prepend=-9999) > 4000]
    assert onsets == pytest.approx([0, 32000, 64000, 96000], abs=50)


def test_a_midi_file_in_a_riff_wrapper(sandbox, render):
    mido.MidiFile(tracks=[mido.MidiTrack([mido.Message("note_on", note=64)])]).save("a.mid")
    song = (sandbox.home / "a.mid").read_bytes()
    sizes = (len(song) + 12).to_bytes(4, "little"), len(song).to_bytes(4, "little")
    (sandbox.home / "a.rmi").write_bytes(b"RIFF%bRMIDdata%b" % sizes + song)
    render("urn:luma-test:synth", "-i", "a.rmi", "-o", "b.wav")
    assert set(read("b.wav")[:, 0]) == {64 / 1024}


def test_mp3_to_32_bits_with_clipping(render):
    sox("-n", "a.mp3", "synth", 1, "sine", 100, "vol", 0.5)
    assert "clipped" in render(
        AMP, "-i", "a.mp3", "-o", "b.wav", "--format", "pcm32", "-c", "gain=4"
    )
    samples = read("b.wav")[:, 0]
    assert len(samples) >= 48000 and samples.max() > 0.9999 and np.abs(np.diff(samples)).max() < 0.5


def test_the_worker_runs_in_step(render):
    render(
        "urn:luma-test:keeper", "--preset", "Slow", "-c", "gain=0.5", "--tail", 0.1, "-o", "a.wav"
    )
    assert np.array_equal(read("a.wav"), np.tile([0.375, 0], (4800, 1)))


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.aiff"])
def test_a_truncated_file(render, name):
    make(name)
    with open(name, "r+b") as file:
        file.truncate(30_000)
    render(AMP, "-i", name, "-o", "b.wav", fails_with="truncated")


def test_failures_leave_no_output_and_the_input_alone(sandbox, render):
    make("a.wav", 3)
    (sandbox.home / "link.wav").symlink_to("a.wav")
    (sandbox.home / "old.wav").write_text("precious")
    original = (sandbox.home / "a.wav").read_bytes()
    render(
        "urn:zamaudio:ZamCompX2",
        "-i",
        "a.wav",
        "-o",
        "b.wav",
        "--rate",
        8000,
        fails_with="44100 Hz",
    )
    render(
        "http://drobilla.net/plugins/mda/Delay",
        "-i",
        "a.wav",
        "-o",
        "b.wav",
        fails_with="3 channels",
    )
    render(AMP, "-i", "a.wav", "-o", "old.wav", "-c", "poison=1", fails_with="SIGSEGV in run()")
    render(AMP, "-i", "a.wav", "-o", "link.wav", fails_with="never overwritten")
    render(AMP, "-i", "old.wav", "-o", "b.wav", fails_with="cannot read")
    render(AMP, "-i", "none.wav", "-o", "b.wav", fails_with="No such file")
    render(AMP, "-i", "a.wav", "-o", "no/b.wav", fails_with="no folder")
    render(AMP, "-i", "a.wav", "-o", "b.mp3", fails_with="cannot write .mp3 files")
    assert (sandbox.home / "a.wav").read_bytes() == original
    assert (sandbox.home / "old.wav").read_text() == "precious"


def test_a_long_job_shows_progress_and_can_be_called_off(sandbox):
    command = [
        COMMAND,
        "render",
        "urn:luma-test:synth",
        "--tail",
        80000,
        "--block",
        1,
        "-o",
        "a.flac",
    ]
    process, log = sandbox.spawn(command)
    wait_for(lambda: "rendering [" in log.read_text())
    process.send_signal(signal.SIGTERM)
    assert process.wait(20) == 1
    assert not list(sandbox.home.glob("*a.flac*")) and not sandbox.descendants()
