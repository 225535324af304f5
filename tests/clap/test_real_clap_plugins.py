"""A few of the plugins that bench/clap_sweep.py tries."""

from pathlib import Path

import pytest

from harness import clap_trial
from luma_supervise.supervisor.config.formats import Formats


@pytest.fixture
def find(sandbox, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(sandbox.home / ".cache"))
    return lambda text: Formats().find(text, Path())[1]


@pytest.mark.parametrize("name", ["ZaMaximX2", "ZamHeadX2"])
def test_it_renders_as_its_lv2_twin_does(sandbox, find, name):
    difference, moved = clap_trial.compare_renders(sandbox, find(f"clap:{name}"), find(name))
    assert difference < clap_trial.ALIKE_DB and moved


def test_it_comes_back_and_its_editor_opens(luma, probe, desktop, find):
    plugin = find("clap:ZamComp")
    assert clap_trial.survive_crash(luma, probe, plugin)
    picture, is_still = clap_trial.open_editor(luma, desktop, plugin, "-Ueditor")
    assert picture.width > 500 and is_still


def test_check_blames_a_plugin_for_nothing_of_the_hosts(sandbox, install):
    done = sandbox.cli("check", "--strict", "--json", f"{install()}#synth")
    assert done.returncode == 0, done.stdout
