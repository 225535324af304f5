"""`install-unit`, and how systemd's own parser reads what it writes."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest

from harness.building import ROOT
from harness.sandbox import COMMAND


@pytest.fixture
def unit(sandbox):
    return sandbox.home / ".config/systemd/user/luma-supervise@.service"


def as_systemd_reads_it(sandbox):
    """The settings of the instance `stage`, each as a list of its values."""

    def verify(**environment):
        command = ["systemd-analyze", "--user", "verify", "luma-supervise@stage.service"]
        done = subprocess.run(
            command, env=sandbox.environment | environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    assert "luma-supervise" not in verify().stderr
    settings = {}
    for key, value in re.findall(
        r"^\s+([\w ]+): (.*)", verify(SYSTEMD_LOG_LEVEL="debug").stdout, re.M
    ):
        settings.setdefault(key, []).append(value)
    return settings


def test_the_unit_waits_for_the_servers_and_outlives_a_lack_of_memory(sandbox, unit):
    profiles, enabled = sandbox.home / ".config/jack", unit.with_name("default.target.wants")
    enabled.mkdir(parents=True)
    profiles.mkdir()
    (profiles / "usb.conf").touch()
    (profiles / "no valid name.conf").touch()
    (enabled / "jack@hdmi.service").symlink_to("/usr/lib/systemd/user/jack@.service")
    assert str(unit) in sandbox.cli("install-unit").stdout

    settings = as_systemd_reads_it(sandbox)
    servers = ("pipewire", "wireplumber", "jack@stage", "jack@usb", "jack@hdmi")
    assert {each.split()[0] for each in settings["After"]} >= {f"{s}.service" for s in servers}
    assert settings["OOMPolicy"] == ["continue"]


@pytest.mark.parametrize("how", ["script", "link", "module"])
def test_its_command_plays_the_rig_wherever_it_is_installed(luma, probe, how):
    link = luma.home / "100% my tools/luma-supervise"
    link.parent.mkdir()
    link.symlink_to(COMMAND)
    command = {
        "script": [COMMAND],
        "link": [link.relative_to(luma.home)],
        "module": [sys.executable, "-m", "luma_supervise"],
    }[how]
    assert luma.spawn([*command, "install-unit"])[0].wait(30) == 0
    (luma.home / ".config/luma-supervise/stage.toml").write_text(
        'wires = [["source:out", "amp:in"], ["amp:out", "sink:in"]]\n'
        '[plugins.amp]\nuri = "urn:luma-test:amp"\ncontrols = { gain = 2 }\n'
    )
    (line,) = as_systemd_reads_it(luma)["Command Line"]
    luma.spawn(shlex.split(line), cwd="/")
    probe.await_gain(2)


def test_a_unit_that_nobody_edited_is_brought_up_to_date(sandbox, unit):
    unit.parent.mkdir(parents=True)
    shutil.copy(ROOT / "tests/samples/unit-1.service", unit)
    assert sandbox.cli("install-unit").returncode == 0
    assert "OOMPolicy" in unit.read_text()

    (sandbox.home / ".config/jack").mkdir()
    (sandbox.home / ".config/jack/usb.conf").touch()
    assert sandbox.cli("install-unit").returncode == 0
    assert "jack@usb.service" in unit.read_text() and list(unit.parent.iterdir()) == [unit]


def test_an_edited_unit_is_replaced_only_by_force_and_is_kept(sandbox, unit):
    fresh = sandbox.cli("install-unit", "--print").stdout
    assert not unit.exists()
    sandbox.cli("install-unit")
    edits = [f"{fresh}# {word}\n" for word in ("mine", "mine too")]
    for edited in edits:
        unit.write_text(edited)
        refusal = sandbox.cli("install-unit")
        assert refusal.returncode == 1 and "--force" in refusal.stderr
        assert unit.read_text() == edited
        assert "kept as" in sandbox.cli("install-unit", "--force").stdout
    assert [file.read_text() for file in sorted(unit.parent.iterdir())] == [fresh, *edits]


def test_a_masked_unit_stays_masked(sandbox, unit):
    unit.parent.mkdir(parents=True)
    unit.symlink_to("/dev/null")
    assert sandbox.cli("install-unit").returncode == 1 and unit.is_symlink()


def test_a_path_that_systemd_cannot_run_is_refused(sandbox, unit):
    link = sandbox.home / "rock'n'roll"
    link.symlink_to(COMMAND)
    process, log = sandbox.spawn([link, "install-unit"])
    assert process.wait(30) == 1 and "no quote" in log.read_text() and not unit.exists()
