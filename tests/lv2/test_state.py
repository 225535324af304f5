"""Parameters, presets and saved states, and the files that they name."""

import contextlib
import os
import resource
import shutil
import struct
import subprocess
import wave

import pytest

from harness import wait_for
from harness.building import ROOT, built
from harness.sandbox import CommandError
from luma_supervise.common.state import Properties, Property, State
from luma_supervise.dsp_worker.lv2.state_io import Saving
from luma_supervise.lv2.catalog import Catalog
from luma_supervise.lv2.describe import describe
from luma_supervise.lv2.state_reader import find_saved_state, read_preset
from luma_supervise.lv2.state_writer import write_state
from luma_supervise.shm.urids import Urids

KEEPER = "urn:luma-test:keeper"
WIRES = ["out=sink:in", "out2=sink:in2"]


@pytest.fixture
def keeper(luma, probe):
    return luma.start(KEEPER, "--no-spare", wires=WIRES)


def sample(folder, number, name="né #1 100%.txt", sibling=None):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(str(number))
    if sibling:
        (folder / "sibling").write_text(str(sibling))
    return folder / name


def test_the_default_state_is_loaded_through_the_worker(keeper, probe):
    assert probe.hears_level(0.125)


def test_parameters_by_short_name_and_uri_with_no_ui(luma, probe):
    path = sample(luma.home, 5)
    keeper = luma.start(
        KEEPER, "-c", f"sample={path.name}", "-c", f"{KEEPER}#level=0,5", wires=WIRES
    )
    assert probe.hears_level(0.5) and probe.hears_level(5, channel=1)
    keeper.ctl("set", "title", 'a "quoted" \\ title')
    keeper.await_value(f"{KEEPER}#title", 'a "quoted" \\ title')
    assert {"sample": str(path), "level": 0.5, "gain": 1}.items() <= keeper.ctl("controls").items()
    with pytest.raises(CommandError, match=r"gone\.wav does not exist"):
        keeper.ctl("set", "sample", "gone.wav")


def test_a_real_sampler_takes_a_file(luma, probe):
    beep = luma.home / "my beep.wav"
    subprocess.run(["sox", "-n", "-r", "48000", beep, "synth", "0.5", "sine", "440"], check=True)
    sampler = luma.start(
        "http://samplv1.sourceforge.net/lv2", wires=["in=source:midi", "Out_L=sink:in"]
    )

    def a_note_sounds():
        start = probe.send_midi([0x90, 60, 100])
        heard = probe.audio(start, probe.advance(4))
        probe.send_midi([0x80, 60, 0])
        return heard.any()

    assert not a_note_sounds()
    sampler.ctl("set", "P101_SAMPLE_FILE", beep)
    sampler.await_value("P101_SAMPLE_FILE", str(beep))
    wait_for(a_note_sounds)


def test_a_preset_of_controls_resets_the_rest_and_keeps_the_process(amp, probe):
    assert [each["label"] for each in amp.ctl("presets")] == ["Quiet", "Très Loud"]
    pid = amp.pid("dsp")
    amp.ctl("preset", "tre\N{COMBINING GRAVE ACCENT}s", "loud")
    probe.await_gain(2)
    amp.ctl("preset", "urn:luma-test:amp#quiet")
    probe.await_gain(0.25)
    assert (amp.ctl("get", "where"), amp.pid("dsp"), amp.status()["preset"]) == (0, pid, "Quiet")


def test_a_preset_sounds_the_same_whatever_came_before(luma, keeper, probe):
    keeper.ctl("set", "sample", sample(luma.home, 5))
    keeper.ctl("set", "gain", 3)
    probe.await_level(5, channel=1)
    keeper.ctl("preset", "Half")
    assert probe.hears_level(0.5) and probe.hears_level(0, channel=1)
    keeper.ctl("preset", "Bare")
    assert probe.hears_level(0.25)
    assert keeper.status()["dsp"]["restarts"] == 0


@pytest.mark.parametrize("args", [[KEEPER, "--preset", "half"], [f"{KEEPER}#half"]])
def test_starting_from_a_preset(luma, probe, args):
    luma.start(*args, "-c", "gain=2", wires=WIRES)
    assert probe.hears_level(1)


def test_a_preset_as_the_very_first_command(luma, probe):
    keeper = luma.launch(KEEPER, "-n", "k", "--connect", "out=sink:in", name="k")

    def is_listening():
        with contextlib.suppress(OSError), keeper.open_socket():
            return True

    wait_for(is_listening, pause=0.001)
    keeper.ctl("preset", "Half")
    assert probe.hears_level(0.5)


def test_a_saved_preset_is_listed_and_exact(luma, keeper):
    label = 'My "best" <one> \\ é/..'
    keeper.ctl("set", "gain", 1.2345678e-9)
    keeper.ctl("set", "level", 3.3333333e-12)
    keeper.ctl("set", "title", 'two\nlines """ > .')
    keeper.ctl("set", "bulk", 1000)
    keeper.await_value("bulk", 1000)
    before = keeper.ctl("controls")
    assert keeper.ctl("preset", "save", label).startswith(f"{luma.home}/.lv2/")
    assert luma.start(KEEPER, "--preset", label, name="other").ctl("controls") == before


def test_the_users_files_survive_and_are_never_touched(luma, keeper, probe):
    files = [sample(luma.home / "a b", 1, sibling=20), sample(luma.home / "other", 300)]
    before = [(os.lstat(file), file.read_text()) for file in files]
    keeper.ctl("set", "sample", files[0])
    keeper.ctl("set", "sample2", files[1])
    probe.await_level(321, channel=1)
    for generation in range(3):
        keeper.ctl("save", luma.home / f"save {generation} #é")
        shutil.rmtree(luma.home / f"save {generation - 1} #é", ignore_errors=True)
        keeper.ctl("preset", luma.home / f"save {generation} #é")
        assert probe.hears_level(321, channel=1)
    for file, (status, text) in zip(files, before, strict=True):
        assert (os.lstat(file).st_ctime_ns, file.read_text()) == (status.st_ctime_ns, text)


def test_files_that_the_plugin_made_travel_with_the_state(luma, keeper, probe):
    keeper.ctl("set", "take", 1)
    probe.await_level(777, channel=1)
    first, second = luma.home / "first", luma.home / "second"
    keeper.ctl("save", first)
    keeper.stop()

    keeper = luma.start(first.rename(luma.home / "moved"), wires=WIRES)
    shutil.rmtree(luma.home / "moved")
    for _ in range(2):
        keeper.ctl("save", second)
    assert len(list(second.rglob("take one.txt"))) == 1
    keeper.ctl("preset", second)
    shutil.rmtree(second)
    keeper.ctl("restart")
    assert probe.hears_level(777, channel=1)


def test_jalv_loads_our_state(luma, keeper, probe):
    keeper.ctl("set", "sample", sample(luma.home, 5, sibling=10))
    keeper.ctl("set", "level", 0.25)
    keeper.ctl("set", "gain", 3)
    probe.await_level(0.75)
    keeper.ctl("save", luma.home / "ours")
    keeper.stop()
    luma.spawn(["jalv", "-i", "-n", "jalv", "-l", luma.home / "ours"], stdin=subprocess.PIPE)
    wait_for(lambda: probe.try_connect("jalv:out", "sink:in"))
    probe.connect("jalv:out2", "sink:in2")
    probe.await_level(0.75)
    probe.await_level(15, channel=1)


def test_we_load_a_state_as_jalv_saves_it(luma, probe):
    """lilv, which writes jalv's saves, names a link to the file and not the file."""
    saver = built([ROOT / "tests/native/lilv_save.c"], "lilv_save")
    path = sample(luma.home / "kit", 5, name="né 1.txt", sibling=10)
    theirs = luma.home / "theirs"
    subprocess.run(
        [saver, KEEPER, f"{KEEPER}#sample", path, theirs], env=luma.environment, check=True
    )
    assert any(file.is_symlink() for file in theirs.iterdir())
    keeper = luma.start(theirs, wires=WIRES)
    assert probe.hears_level(15, channel=1)
    keeper.ctl("save", luma.home / "ours")
    shutil.rmtree(theirs)
    keeper.ctl("preset", luma.home / "ours")
    assert probe.hears_level(15, channel=1) and keeper.ctl("get", "gain") == 1.5


def test_a_save_that_fails_halfway_leaves_the_last_one_whole(luma, keeper, probe):
    keeper.ctl("set", "level", 0.5)
    probe.await_level(0.5)
    folder = luma.home / "save"
    keeper.ctl("save", folder)
    before = {file.name: file.read_bytes() for file in folder.iterdir()}
    keeper.ctl("set", "bulk", 300_000)
    keeper.await_value("bulk", 300_000)
    # To the supervisor this is a disk that fills up part of the way through the file.
    resource.prlimit(keeper.process.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
    with pytest.raises(CommandError, match="Cannot save"):
        keeper.ctl("save", folder)
    for fault in ("error", "nothing"):
        keeper.ctl("set", "save_fault", fault)
        with pytest.raises(CommandError, match="Nothing was saved"):
            keeper.ctl("save", folder)
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == before


def test_saving_overwrites_nothing_but_its_own_kind(luma, keeper, amp):
    bundle = shutil.copytree("/usr/lib/lv2/eg-amp.lv2", luma.home / "a.lv2")
    amp.ctl("save", luma.home / "amps")
    for folder in (bundle, luma.home / "amps"):
        with pytest.raises(CommandError, match="another folder"):
            keeper.ctl("save", folder)
    notes = sample(luma.home / "songs", 1, name="notes.txt")
    keeper.ctl("save", notes.parent)
    keeper.ctl("save", notes.parent)
    assert notes.read_text() == "1"


def test_bad_states_are_named_and_the_sound_stays(luma, keeper, amp, probe):
    amp.ctl("save", luma.home / "foreign")
    amp.stop()
    path = sample(luma.home, 5)
    keeper.ctl("set", "sample", path)
    probe.await_level(5, channel=1)
    keeper.ctl("save", luma.home / "good")
    text = (luma.home / "good/state.ttl").read_text()
    for name, content in {"cut": text[:-40], "empty": "", "junk": "RIFF\0\0\0WAVE"}.items():
        (luma.home / name).mkdir()
        (luma.home / name / "state.ttl").write_text(content)
    keeper.ctl("set", "level", 0.25)
    probe.await_level(0.25)
    path.unlink()

    pid = keeper.pid("dsp")
    for preset, phrase in [
        (luma.home / "cut", "cut short"),
        (luma.home / "empty", "not an LV2 state"),
        (luma.home / "junk", "not a text file"),
        (luma.home / "foreign", "is for urn:luma-test:amp"),
        ("urn:luma-test:amp#quiet", "is for urn:luma-test:amp"),
        (luma.home / "good", r"100%\.txt, which is missing"),
        ("Poison", r"crashed with SIGABRT in restore\(\)"),
        ("Mistyped", "bad type"),
    ]:
        with pytest.raises(CommandError, match=phrase):
            keeper.ctl("preset", preset)
    assert keeper.status()["dsp"] == {"pid": pid, "restarts": 0}
    assert probe.hears_level(0.25) and probe.hears_level(5, channel=1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_state_as_an_editor_saves_it(luma, amp, encoding):
    amp.ctl("save", luma.home / "s")
    file = luma.home / "s/state.ttl"
    file.write_bytes(file.read_text().replace("0.5", "3.5").replace("\n", "\r\n").encode(encoding))
    amp.ctl("preset", file.parent)
    assert amp.ctl("get", "gain") == 3.5


def test_numbers_survive_a_decimal_comma_locale(luma, probe):
    subprocess.run(
        ["localedef", "-i", "de_DE", "-f", "UTF-8", luma.root / "de_DE.UTF-8"], check=True
    )
    luma.environment |= {"LOCPATH": str(luma.root), "LC_ALL": "de_DE.UTF-8"}
    assert subprocess.check_output(["/usr/bin/printf", "%.1f", "1"], env=luma.environment) == b"1,0"
    keeper = luma.start(KEEPER, "-c", "gain=1.5", "-c", "level=0.25")
    keeper.ctl("save", luma.home / "s")
    luma.start(luma.home / "s", name="second", wires=WIRES)
    assert probe.hears_level(0.375)


def test_every_kind_of_atom_is_written_as_it_was_read(sandbox, monkeypatch):
    monkeypatch.setenv("LV2_PATH", sandbox.environment["LV2_PATH"])
    monkeypatch.setenv("HOME", str(sandbox.home))
    plugin, urids = describe(Catalog(), KEEPER), Urids.create()
    first = read_preset(find_saved_state(ROOT / "tests/samples/state.ttl")[0], plugin, urids)
    bodies = {urids.unmap(item.key): item.body for item in first.properties.items}
    float_type = urids.map("http://lv2plug.in/ns/ext/atom#Float")
    assert bodies["urn:example:vector"] == struct.pack("=IIff", 4, float_type, 1e-12, 2)
    assert bodies["urn:example:private"] == bytes([0, 1, 2])

    write_state(sandbox.home, "state.ttl", first, KEEPER, urids)
    second = read_preset(find_saved_state(sandbox.home)[0], plugin, urids)
    assert set(second.properties.items) == set(first.properties.items) and len(bodies) == 9


@pytest.mark.parametrize("name", ["luma-files-1/take.wav", "luma-files-1/kit/", "/samples/kit/"])
def test_a_path_inside_an_atom_moves_with_the_state(sandbox, monkeypatch, name):
    monkeypatch.setenv("LV2_PATH", sandbox.environment["LV2_PATH"])
    monkeypatch.setenv("HOME", str(sandbox.home))
    plugin, urids = describe(Catalog(), KEEPER), Urids.create()
    kind = "http://lv2plug.in/ns/ext/atom#"
    body = struct.pack("=II", len(name) + 1, urids.map(kind + "Path")) + name.encode() + b"\0"
    takes = Property(urids.map("urn:example:takes"), urids.map(kind + "Tuple"), body)
    (sandbox.home / "old").mkdir()
    write_state(sandbox.home / "old", "state.ttl", State({}, Properties((takes,))), KEEPER, urids)

    folder = (sandbox.home / "old").rename(sandbox.home / "new")
    (read,) = read_preset(find_saved_state(folder)[0], plugin, urids).properties.items
    assert read.body[8:].rstrip(b"\0").decode() == os.path.join(folder, name)


def test_an_old_controller_does_not_override_a_preset(keeper, probe):
    keeper.ctl("connect", "control", "source:midi")
    probe.send_midi([0xB0, 32, 1])
    probe.await_level(32 / 128)
    keeper.ctl("preset", "Half")
    assert probe.hears_level(0.5)


def test_a_presets_values_stay_in_range_and_any_bytes_survive(luma, keeper, probe):
    title = b"caf\xe9".decode(errors="surrogateescape")
    keeper.ctl("set", "title", title)
    keeper.await_value("title", title)
    keeper.ctl("save", luma.home / "s")
    file = luma.home / "s/state.ttl"
    file.write_text(file.read_text().replace("pset:value 1.0", "pset:value 1e39"))
    keeper.ctl("preset", file)
    assert probe.hears_level(0.5) and keeper.ctl("get", "title") == title


def test_a_new_take_is_not_overwritten_by_an_old_one_of_its_name(tmp_path):
    for root, text in (("made", "new"), ("restored", "old")):
        for name in "ab":
            sample(tmp_path / root / "takes", text, name)
    saving = Saving(tmp_path / "save/files", [tmp_path / "made", tmp_path / "restored"])
    names = [
        saving.name_for(bytes(tmp_path / path)) for path in ("made/takes/a", "restored/takes/b")
    ]
    assert [(tmp_path / "save" / name.decode()).read_text() for name in names] == ["new", "old"]


def test_a_parameter_whose_turtle_and_code_disagree_on_its_namespace(luma, probe):
    """As in LSP 1.2.5. The impulse is a single sample, so the convolver merely scales."""
    with wave.open(str(luma.home / "half.wav"), "wb") as file:
        file.setparams((1, 2, 48000, 0, "NONE", ""))
        file.writeframes(struct.pack("<h", 16384) + bytes(2000))
    plugin = "http://lsp-plug.in/plugins/lv2/impulse_responses_mono"
    probe.play("constant", 1)
    settings = ["-c", "ifn=half.wav", "-c", "dry=0", "-c", "cs=1", "--no-spare"]
    convolver = luma.start(plugin, *settings, wires=["in=source:out", "out=sink:in"])
    wait_for(lambda: probe.listen()[1].min() > 0.1, "the impulse to be heard")
    convolver.ctl("set", "ifn", "")
    probe.await_level(0)
    convolver.ctl("set", "ifn", luma.home / "half.wav")
    wait_for(lambda: probe.listen()[1].min() > 0.1, "the impulse to be heard again")
