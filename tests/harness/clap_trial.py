"""What every real CLAP plugin must do. The tests try a few, and bench/clap_sweep.py tries all."""

import contextlib
import math
import re
import signal
import subprocess
import time
from traceback import extract_tb

import mido
import numpy as np
from msgspec.structs import replace

from luma_supervise.common.plugin import last_part
from luma_supervise.supervisor.system.paths import file_name

from .desktop import await_ui
from .plugin_trial import ShortfallError, is_heard, wires_of
from .waiting import wait_for

ALIKE_DB = -80
_MOST_MOVED = 8


def moves_for(plugin):
    """A little, and only of controls that sweep."""
    sweeping = [
        port
        for port in plugin.ports_of("control", is_input=True)
        if None not in (port.scale.minimum, port.scale.maximum)
        and not (port.scale.toggled or port.scale.integer or port.scale.enumeration)
    ]
    return {
        port: scale.default + (farther - scale.default) / 23
        for port in sweeping[:: max(1, len(sweeping) // _MOST_MOVED)]
        for scale in [port.scale]
        for farther in [max(scale.minimum, scale.maximum, key=lambda end: abs(end - scale.default))]
    }


def _text_for(plugin):
    return f"{plugin.bundle}#{plugin.uri}" if plugin.format == "clap" else plugin.uri


@contextlib.contextmanager
def playing(sandbox, plugin, *options):
    running = sandbox.launch(_text_for(plugin), "-nfx", *options, name="fx")
    try:
        running.await_spare()
        yield running
    except AssertionError as error:
        step = next(
            each.line for each in extract_tb(error.__traceback__)[::-1] if each.filename == __file__
        )
        raise ShortfallError(f"stuck at `{step}`, after: {running.output[-300:]}") from error
    finally:
        running.stop()


def _check_unharmed(running, restarts):
    status = running.status()
    if status["dsp"]["restarts"] != restarts or status["state"] != "playing":
        causes = re.findall(r"the plugin ([^.]*)", running.output)
        raise ShortfallError(f"it was replaced: {causes[-1:]}")
    if status["silenced_blocks"]:
        raise ShortfallError("it puts out NaN, or is above the ceiling")


def survive_crash(sandbox, probe, plugin):
    """Returns whether it was heard, or None if it has no output."""
    wires, moves = wires_of(plugin, "fx"), moves_for(plugin)
    folder = sandbox.home / "saves" / file_name(plugin.name)

    def wire_up(running):
        def is_wired():
            made = sum(probe.try_connect(*wire) for wire in wires)
            probe.advance(8)
            return made == len(running.status()["wires"]) == len(wires)

        wait_for(is_wired, "its wires")

    def facts(running, name):
        running.ctl("save", folder / name)
        return {
            "controls": running.status()["controls"],
            "own values": [running.ctl("text", port.symbol) for port in moves],
            "state": [file.name for file in (folder / name).glob("state-*")],
            "wires": [probe.wires(end) for wire in wires for end in wire if end.startswith("fx:")],
        }

    with playing(sandbox, plugin) as running:
        wire_up(running)
        heard = is_heard(probe, plugin, "fx")
        wire_up(running)  # To listen may have taken cutting some.
        untouched = [running.ctl("text", port.symbol) for port in moves]
        for port, value in moves.items():
            running.ctl("set", port.symbol, value)
        before = facts(running, "before")
        if moves and before["own values"] == untouched:
            raise ShortfallError("it does not take the values that are set")
        running.await_spare()
        _check_unharmed(running, 0)

        running.crash(signal.SIGSEGV)
        running.await_spare()
        after = facts(running, "after")
        if lost := [what for what in before if before[what] != after[what]]:
            raise ShortfallError(f"it comes back with other {' and '.join(lost)}")
        if heard and not is_heard(probe, plugin, "fx"):
            raise ShortfallError("it is silent after the crash")
        _check_unharmed(running, 1)
    return heard


def twin_of(entry, lv2_entries):
    """By its name, or else by the end of its URI. Other makers have a "gate_stereo" too."""

    def words_of(uri):
        return set(re.findall(r"\w+", uri))

    lv2_entries = sorted(
        lv2_entries, key=lambda each: -len(words_of(each.uri) & words_of(entry.uri))
    )
    ending = entry.uri.rpartition(".")[2]
    twins = [each for each in lv2_entries if last_part(each.uri) == ending]
    named = [each for each in lv2_entries if each.name == entry.name]
    return next(iter([each for each in named if each in twins] or named or twins), None)


def shared_moves(plugin, twin):
    """Options for each of the two that move the same controls to the same values."""
    theirs = {}
    for port in twin.ports_of("control", is_input=True):
        theirs.setdefault(port.name, []).append(port)
    pairs = []
    for port in plugin.ports_of("control", is_input=True):
        if len(theirs.get(port.name, ())) == 1 and not port.scale.curve:
            other, scale = theirs[port.name][0], port.scale
            ends = [(scale.minimum, other.scale.minimum), (scale.maximum, other.scale.maximum)]
            if (scale.unit, other.scale.unit) == ("dB", "G"):
                pairs.append((port, other, " dB"))
            elif all(None not in end and math.isclose(*end, rel_tol=1e-4) for end in ends):
                pairs.append((port, other, ""))
    moves = moves_for(replace(plugin, ports=tuple(port for port, _, _ in pairs)))
    # Some plugins start on other values in the one format than in the other.
    moves |= {
        port: other.scale.default
        for port, other, unit in pairs
        if not unit and port not in moves and port.scale.default != other.scale.default
    }
    chosen = [
        (port, other, f"{moves[port]:.6g}{unit}") for port, other, unit in pairs if port in moves
    ]
    return (
        [f"-c{port.symbol}={value}" for port, _, value in chosen],
        [f"-c{other.symbol}={value}" for _, other, value in chosen],
    )


def _main_inputs(plugin):
    return sum(not port.side_chain for port in plugin.ports_of("audio", is_input=True))


def write_inputs(folder, plugin, twin, rate):
    """Half a second of noise for each audio input, and a chord. Returns the files."""
    files = []
    if channels := len(plugin.ports_of("audio", is_input=True)):
        noise = np.random.default_rng(1).uniform(-0.25, 0.25, (channels, 24000)).astype(np.float32)
        # What is a side chain to only one of the two gets silence, since render takes a file of
        # several channels for a mono plugin to be several signals.
        if 1 in (mains := {_main_inputs(plugin), _main_inputs(twin)}) and len(mains) > 1:
            noise = noise[: _main_inputs(plugin)]
            noise[1:] = 0
        files.append(folder / "noise.wav")
        command = ["sox", "-t", "f32", f"-r{rate}", f"-c{len(noise)}", "-", files[-1]]
        subprocess.run(command, input=noise.T.tobytes(), check=True)
    if any(port.midi and port.is_input for port in plugin.ports):
        track = [mido.Message("note_on", note=key, velocity=100, time=7) for key in (36, 48, 60)]
        track += [mido.Message("note_off", note=key, time=100) for key in (36, 48, 60)]
        files.append(folder / "chord.mid")
        mido.MidiFile(tracks=[mido.MidiTrack(track)]).save(files[-1])
    return files


def render(sandbox, plugin, twin, options, rate=48000):
    """The samples as they are, since sox would clip them."""
    inputs = write_inputs(sandbox.home, plugin, twin, rate)
    words = [f"--input={file}" for file in inputs] + ["-oout.wav", "--format=float", "--tail=0.25"]
    words += [f"--rate={rate}"] * (not plugin.ports_of("audio", is_input=True))
    done = sandbox.cli("render", _text_for(plugin), *words, *options)
    if done.returncode:
        raise ShortfallError(f"{plugin.format}: {done.stderr.strip().splitlines()[-1]}")
    data = (sandbox.home / "out.wav").read_bytes()
    return np.frombuffer(data[data.index(b"data") + 8 :], np.float32)


def difference_db(one, other):
    """Of the peaks. None if both are silent."""
    if one.shape != other.shape:
        return math.inf
    peak, error = max(np.abs(one).max(), np.abs(other).max()), np.abs(one - other).max()
    return None if not peak else 20 * math.log10(error / peak) if error else -math.inf


def compare_renders(sandbox, plugin, twin):
    """Returns the difference, and how many controls moved."""
    own, theirs = shared_moves(plugin, twin)
    wanted = render(sandbox, twin, plugin, theirs)
    difference = difference_db(wanted, render(sandbox, plugin, twin, own))
    if difference is None or difference <= ALIKE_DB:
        return difference, len(own)

    def between(own, theirs, rate=48000):
        renders = (
            render(sandbox, *each, rate) for each in ((plugin, twin, own), (twin, plugin, theirs))
        )
        return difference_db(*renders)

    nudged = [option.replace(" dB", "1 dB") for option in theirs]
    clues = {
        "at 44.1 kHz": between(own, theirs, 44100),
        "with no control moved": between([], []),
        "LV2 from itself": difference_db(wanted, render(sandbox, twin, plugin, theirs)),
        "from itself with a 7th digit on each gain": difference_db(
            wanted, render(sandbox, twin, plugin, nudged)
        ),
    }
    notes = "".join(f"; {what}, {value:.0f}" for what, value in clues.items() if value is not None)
    raise ShortfallError(f"they differ by {difference:.0f} dB{notes}")


def open_editor(sandbox, desktop, plugin, option):
    """It must draw, leave the sound alone, show what is set, and come back from a crash.

    Returns a picture, and whether the editor is still. In one that is not, a change proves nothing.
    """
    with playing(sandbox, plugin, option) as running:
        defaults = {port.symbol: port.scale.default for port in plugin.ports if port.is_input}
        if await_ui(running)["kind"] != "clap":
            raise ShortfallError(re.findall(r"cannot open.*|giving up.*", running.output)[0])

        def picture():
            return desktop.picture(desktop.window_of(running))

        def await_drawing():
            wait_for(lambda: len(picture().getcolors(1 << 24)) > 2, "it to draw", 20, 0.1)
            return picture()

        def still_picture():
            """Some editors open with a greeting, which hides the controls and is a change too."""
            recent = []
            for _ in range(25):
                own = desktop.window_of(running)
                for dialog in (each for each in desktop.windows() if each != own):
                    desktop.close_window(dialog)
                    recent.clear()
                recent.append(picture())
                if recent[-5:] == recent[-1:] * 5:
                    return recent[-1]
                time.sleep(0.2)
            return None

        await_drawing()
        first = still_picture()
        if moved := [k for k, v in running.status()["controls"].items() if v != defaults[k]]:
            raise ShortfallError(f"as it opens, it moves {', '.join(moved[:5])}")
        for port, value in moves_for(plugin).items():
            running.ctl(
                "set",
                port.symbol,
                port.scale.clamp(value + 9 * (value - defaults[port.symbol])),
            )
        if first and moves_for(plugin):
            wait_for(lambda: picture() != first, "it to show the new values", 20, 0.1)
        before = running.status()
        _check_unharmed(running, 0)
        if before["ui"]["restarts"]:
            raise ShortfallError("its editor crashes")
        await_ui(running, other_than=running.kill("ui", signal.SIGSEGV))
        shown = await_drawing()
        if running.status()["controls"] != before["controls"]:
            raise ShortfallError("as it opens again, it moves controls")
        _check_unharmed(running, int(before["ui"]["pid"] == before["dsp"]["pid"]))
        return shown, bool(first)
