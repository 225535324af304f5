"""A plugin, UI or preset whose Turtle is broken is refused, with the file and the line."""

import re

import pytest

from luma_supervise.common.errors import LumaError
from luma_supervise.lv2 import ui_choice
from luma_supervise.lv2.catalog import Catalog
from luma_supervise.lv2.describe import describe
from luma_supervise.lv2.presets import find_preset
from luma_supervise.lv2.state_reader import read_preset
from luma_supervise.shm.urids import Urids

PREFIXES = (
    "@prefix lv2: <http://lv2plug.in/ns/lv2core#> . "
    "@prefix pset: <http://lv2plug.in/ns/ext/presets#> . "
    "@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . "
    "@prefix ui: <http://lv2plug.in/ns/extensions/ui#> .\n"
)
FILES = {
    "manifest.ttl": """\
<urn:fx> a lv2:Plugin ; lv2:binary <fx.so> ; rdfs:seeAlso <fx.ttl> .
<urn:base> rdfs:seeAlso <base.ttl> .
<urn:fx#ui> a ui:X11UI ; ui:binary <fx.so> ; rdfs:seeAlso <ui.ttl> .
<urn:fx#soft> a pset:Preset ; lv2:appliesTo <urn:fx> ; rdfs:seeAlso <soft.ttl> .
""",
    "base.ttl": "<urn:base> lv2:optionalFeature lv2:hardRTCapable .\n",
    "fx.ttl": """\
<urn:fx> lv2:prototype <urn:base> ; ui:ui <urn:fx#ui> ; lv2:port
  [ a lv2:AudioPort , lv2:InputPort ; lv2:index 0 ; lv2:symbol "in" ] ,
  [ a lv2:ControlPort , lv2:InputPort ; lv2:index 1 ; lv2:symbol "gain" ] ,
  [ a lv2:AudioPort , lv2:OutputPort ; lv2:index 2 ; lv2:symbol "out" ] .
""",
    "ui.ttl": "<urn:fx#ui> lv2:optionalFeature ui:resize ;\n  lv2:requiredFeature ui:parent .\n",
    "soft.ttl": """\
<urn:fx#soft> rdfs:label "Soft" ; lv2:port [ lv2:symbol "other" ; pset:value 1 ] ,
  [ lv2:symbol "gain" ; pset:value 0.5 ] .
""",
}


@pytest.fixture
def catalog_with(tmp_path, monkeypatch):
    for variable in ("HOME", "XDG_CACHE_HOME", "LV2_PATH"):
        monkeypatch.setenv(variable, str(tmp_path))

    def catalog_with(file, old, new, encoding="utf-8"):
        assert old in FILES[file]
        bundle = tmp_path / "fx.lv2"
        bundle.mkdir()
        for name, text in FILES.items():
            (bundle / name).write_text(PREFIXES + text)
        (bundle / file).write_text(PREFIXES + FILES[file].replace(old, new, 1), encoding)
        (bundle / "fx.so").touch()
        return Catalog()

    return catalog_with


def load_preset(catalog):
    plugin = describe(catalog, "urn:fx")
    return read_preset(find_preset(catalog, plugin, "urn:fx#soft"), plugin, Urids.create())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1"])
def test_whole_files_are_read(catalog_with, encoding):
    catalog = catalog_with("fx.ttl", "\n", " # Très bien\r\n", encoding)
    plugin = describe(catalog, "urn:fx")
    assert [port.symbol for port in plugin.ports] == ["in", "gain", "out"]
    assert ui_choice.choices(plugin) and load_preset(catalog).controls["gain"] == 0.5


@pytest.mark.parametrize(
    ("file", "old", "new", "phrase"),
    [
        ("fx.ttl", "index 1 ;", "index 1", "line 4: this is not valid Turtle"),
        ("fx.ttl", '"gain" ] ,', '"gain" ]', "line 5: this is not valid Turtle"),
        ("fx.ttl", '"gain"', '"gain', "line 4: this is not valid Turtle"),
        ("fx.ttl", '"out" ] .', '"out"', "line 5: this is not valid Turtle"),
        (
            "fx.ttl",
            '"gain"',
            '"gain" ; units:unit units:db',
            "line 4: this is not valid Turtle. Add",
        ),
        ("fx.ttl", '"gain" ] ,', '"gain" ] .', "line 5: this port belongs to nothing"),
        ("fx.ttl", "index 2", "index 1", "has the index 1, which"),
        ("fx.ttl", "index 2", "index 3", "line 5: the port 'out' has the index 3"),
        ("fx.ttl", "index 2", "index -2", "line 5: the port 'out' needs one lv2:index"),
        ("fx.ttl", "lv2:index 2", "lv2:indx 2", "line 5: the port 'out' needs one lv2:index"),
        ("fx.ttl", '"gain"', '"my gain"', "line 4: the port 'my gain' needs one lv2:symbol"),
        ("fx.ttl", '; lv2:symbol "gain"', "", "line 4: the port '1' needs one lv2:symbol"),
        ("fx.ttl", "<urn:fx>", "<urn:xf>", "no port of <urn:fx>"),
        ("fx.ttl", FILES["fx.ttl"], "", "no port of <urn:fx>"),
        ("base.ttl", "Capable .", "Capable lv2:isLive .", "line 2: this is not valid Turtle"),
        ("manifest.ttl", "<fx.so> ;", "<fx.so>", "line 2: this is not valid Turtle"),
        ("manifest.ttl", "<urn:fx> a", "<urn:fx> <", "line 2: this is not valid Turtle"),
        ("manifest.ttl", "lv2:binary <fx.so> ;", "", "has no lv2:binary"),
        ("soft.ttl", '"gain" ;', '"gain"', "line 3: this is not valid Turtle"),
        ("soft.ttl", "1 ] ,", "1 ] .", "line 3: this port belongs to nothing"),
        ("soft.ttl", "0.5", "0,5", "line 3: gain is '0,5'"),
    ],
)
def test_a_broken_file_is_named(catalog_with, file, old, new, phrase):
    with pytest.raises(LumaError, match=f"{file}.*{re.escape(phrase)}"):
        load_preset(catalog_with(file, old, new))


def test_a_missing_file_is_named(catalog_with):
    with pytest.raises(LumaError, match=r"absent\.ttl: No such file"):
        describe(catalog_with("manifest.ttl", "<fx.ttl>", "<fx.ttl> , <absent.ttl>"), "urn:fx")


def test_utf_16_is_refused_since_lilv_cannot_read_it(catalog_with):
    with pytest.raises(LumaError, match=r"fx\.ttl.*Save it as UTF-8"):
        describe(catalog_with("fx.ttl", "", "", "utf-16"), "urn:fx")


def test_a_plugin_that_a_broken_manifest_hides_is_accounted_for(catalog_with):
    with pytest.raises(LumaError, match=r"manifest\.ttl, line 2"):
        catalog_with("manifest.ttl", "<urn:fx> a", "<urn:fx> <").find_plugin("fx")


def test_a_broken_ui_costs_only_the_ui(catalog_with):
    plugin = describe(catalog_with("ui.ttl", "resize ;", "resize"), "urn:fx")
    assert len(plugin.ports) == 3 and not ui_choice.choices(plugin)
    assert "ui.ttl, line 3" in ui_choice.objection(plugin.uis[0])
