"""An installed copy plays, from outside the checkout and with nothing of the checkout's."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from harness.building import ROOT
from harness.sandbox import Running


@pytest.mark.timeout(600)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_plays(luma, probe, source):
    def run(*command):
        subprocess.run(command, check=True, cwd=luma.root)

    clone = luma.root / "clone"
    run("git", "clone", "--quiet", ROOT, clone)
    offline = ["--quiet", "--no-deps", "--no-build-isolation"]
    wanted = f"git+{clone.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", clone)
        (wanted,) = (luma.root / "dist").glob("*.whl")

    # The dependencies are borrowed from our own environment, but not its link to the checkout.
    prefix = luma.root / "venv"
    venv.create(prefix)
    (packages,) = prefix.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(prefix / "bin/python", "-m", "pip", "install", "--ignore-installed", *offline, wanted)
    shutil.rmtree(clone)

    command = [prefix / "bin/luma-supervise", "urn:luma-supervise:grid-seq", "-n", "seq"]
    seq = Running(luma, "seq", *luma.spawn(command, cwd="/"))
    maps = Path(f"/proc/{seq.await_spare()['dsp']['pid']}/maps").read_text()
    assert (
        f"{packages}/luma_supervise/dsp_worker/_core" in maps and f"{ROOT}/dsp_worker" not in maps
    )

    unit = subprocess.check_output([command[0], "install-unit", "--print"], cwd="/", text=True)
    assert f'ExecStart="{command[0]}" ' in unit

    wires = ["--connect=in=source:out", "--connect=out=sink:in"]
    luma.spawn([command[0], "urn:luma-test:amp", "-c", "gain=2", *wires], cwd="/")
    probe.await_gain(2)
