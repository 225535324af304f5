"""docs/live-rigs.md, followed to the letter."""

import re
import shlex
import shutil
import signal
from pathlib import Path

from harness import wait_for
from harness.building import ROOT
from harness.sandbox import COMMAND

GUIDE = (ROOT / "docs/live-rigs.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)


def await_playing(rig):
    return rig.await_status(lambda every: all(each["state"] == "playing" for each in every))


def test_its_excerpts_are_from_the_examples():
    for excerpt, name in zip(blocks("toml"), ["guitar", "keyboard"], strict=True):
        assert excerpt in (ROOT / f"examples/{name}.toml").read_text()


def test_every_command_in_it_works(luma):
    for line in "".join(blocks("sh")).splitlines():
        program, *words = shlex.split(line.replace("~", str(luma.home)), comments=True)
        if words == ["stage.toml", "--no-ui"]:
            await_playing(rig := luma.launch(*words, name="stage"))
        elif program == "cp":
            shutil.copy(ROOT / words[0], luma.home / words[1])
        elif program == "kill":
            # By its pid, since pgrep would find other tests' processes too.
            drive = rig.member("drive")
            title = Path(f"/proc/{drive.pid('dsp')}/cmdline").read_text().strip("\0 ")
            assert re.search(re.search("pgrep -f '(.*)'", line)[1], title)
            drive.crash(signal.SIGSEGV)
        elif program != "luma-supervise":
            assert program in ("systemctl", "loginctl"), line
        elif "--watch" in words:
            process, log = luma.spawn([COMMAND, *words], {"FORCE_COLOR": "1", "TERM": "xterm"})
            wait_for(lambda log=log: "reverb" in log.read_text(), log.read_text)
            process.terminate()
        else:
            done = luma.cli(*words)
            assert done.returncode == 0, f"{line}\n{done.stderr}"

    at_boot = luma.launch(luma.home / ".config/luma-supervise/stage.toml", "--no-ui", name="stage")
    await_playing(at_boot)
    assert [at_boot.member("drive").ctl("get", name) for name in ("tubedrive", "bass")] == [1, 7]
    assert at_boot.ctl("tempo") == 132 and at_boot.ctl("scenes")[-1]["name"] == "warm"


def test_a_saved_rig_says_that_its_states_must_go_with_it(luma):
    keeper = luma.start("urn:luma-test:keeper")
    assert "tonight.states" in luma.cli("ctl", "fx", "rig", "save", "tonight.toml").stdout
    keeper.stop()
    (elsewhere := luma.home / "elsewhere").mkdir()
    file = shutil.move(luma.home / "tonight.toml", elsewhere)
    assert re.search(r"tonight\.states is missing.*copied", luma.cli(file, "--check").stderr)
    shutil.move(luma.home / "tonight.states", elsewhere)
    assert luma.cli(file, "--check").returncode == 0
