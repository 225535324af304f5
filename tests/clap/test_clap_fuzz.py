"""Whatever a scan, its cache or a saved state holds, the host gives a clear error or goes on."""

import json
import os
import shutil

import msgspec
import pytest

from harness.building import ROOT, clap_fixture
from harness.fuzzing import mutations, survivors
from luma_supervise.clap import scan
from luma_supervise.clap.catalog import Catalog
from luma_supervise.clap.format import ClapFormat
from luma_supervise.common.errors import LumaError
from luma_supervise.common.sections import sections_of
from luma_supervise.common.taper import Taper, readout
from luma_supervise.common.units import format_range, parse_value
from luma_supervise.dsp_worker.port_table import make_port_table
from luma_supervise.shm.urids import Urids
from luma_supervise.supervisor.cli.info import info_of, info_text
from luma_supervise.supervisor.config.control_names import ControlNames
from luma_supervise.supervisor.state.checkpoint_store import Store

AMP = "clap:luma.test.amp"


@pytest.fixture
def clap(tmp_path, monkeypatch):
    for name in ("XDG_CACHE_HOME", "XDG_DATA_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    return ClapFormat(Catalog(lambda _: os.environ))


@pytest.fixture
def plugin(clap):
    return clap.catalog.describe(str(clap_fixture()), AMP)


def use(clap, plugin):
    """What the host does with a description."""
    json.dumps(info_of(clap, plugin), allow_nan=False)
    info_text(clap, plugin)
    sections_of(plugin)
    make_port_table(plugin, 48000)
    for port in ControlNames(plugin).inputs:
        format_range(port.scale)
        taper = Taper(port.scale)
        shown = readout(taper.value(taper.position(port.scale.default)), port.scale)
        survivors([shown, "=1"], lambda text, port=port: parse_value(text, port.scale, ""))


def test_the_answers_of_a_scan(clap, plugin):
    def parse(data):
        if not (found := scan.read_answer(data).plugin):
            raise LumaError("no answer")
        use(clap, found)

    assert survivors(mutations([msgspec.json.encode(scan.Answer(plugin=plugin))], 2500), parse)


def test_a_damaged_cache_is_scanned_again(clap, plugin, tmp_path, monkeypatch):
    (file,) = tmp_path.rglob("*.scan")
    scans = []
    monkeypatch.setattr(scan, "ask", lambda *_: scans.append(1) or [scan.Answer(plugin=plugin)])
    inputs = list(mutations([file.read_bytes()], 400))
    for data in inputs:
        file.write_bytes(data)
        assert clap.describe_again(plugin) == plugin
    assert len(scans) > len(inputs) / 2


def test_presets(clap, plugin, tmp_path):
    folder = shutil.copytree(ROOT / "tests/samples/clap-preset-1", tmp_path / "preset")
    file, names, urids = folder / "clap-preset.json", ControlNames(plugin), Urids.create()

    def parse(data):
        file.write_bytes(data)
        state = clap.read_preset(plugin, clap.find_preset(plugin, str(folder), None), urids)
        json.dumps(names.values_of(state.controls), allow_nan=False)

    assert survivors(mutations([file.read_bytes()], 1500), parse)


def test_checkpoints(plugin, tmp_path):
    sample = next(ROOT.glob("tests/samples/clap-checkpoints-1/*/run-1"))
    store = Store(shutil.copytree(sample, tmp_path / "run"))
    (file,) = store.folder.glob("checkpoint-*.json")

    def parse(data):
        file.write_bytes(data)
        if not [each.for_release(plugin) for each in store.read()[0]]:
            raise LumaError("damaged")

    assert survivors(mutations([file.read_bytes()], 600), parse)
