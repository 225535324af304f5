"""What the web page's file chooser shows of odd entries in `folders`."""

from pathlib import Path

import pytest

from luma_supervise.common.errors import LumaError
from luma_supervise.supervisor.remote.web import files
from luma_supervise.supervisor.remote.web.files import Folders


def test_a_file_in_place_of_a_folder_does_not_show_its_neighbours(tmp_path):
    (model := tmp_path / "clean.nam").touch()
    with pytest.raises(LumaError, match="outside the rig's folders"):
        Folders([model]).listing(str(model))
    assert Folders([tmp_path]).listing(str(model))["name"] == tmp_path.name


def test_a_plugin_that_was_started_in_the_root_shows_nothing(tmp_path):
    folders = Folders([Path("/")])
    assert folders.listing(None)["entries"] == []
    with pytest.raises(LumaError, match="outside the rig's folders"):
        folders.listing(str(tmp_path))


def test_a_folder_that_is_missing_or_too_large_says_so(tmp_path, monkeypatch):
    folders = Folders([tmp_path / "unplugged", tmp_path])
    with pytest.raises(LumaError, match="Cannot open unplugged: No such file"):
        folders.listing(str(tmp_path / "unplugged"))

    monkeypatch.setattr(files, "MAX_ENTRIES", 2)
    for name, is_cut in (("a", False), ("b", False), ("c", True)):
        (tmp_path / name).touch()
        assert folders.listing(str(tmp_path))["cut"] == is_cut
    assert len(folders.listing(str(tmp_path))["entries"]) == 2
