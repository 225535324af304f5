"""The temporary jackd's command line, on a mock of a machine with a sound card."""

import pytest

from luma_supervise.common.errors import LumaError
from luma_supervise.supervisor.jack import temporary_jackd


@pytest.mark.parametrize(("device", "bridge"), [("seq", "seq"), ("midiC1D0", "raw")])
def test_midi_is_tried_first_and_given_up_before_the_card(tmp_path, monkeypatch, device, bridge):
    (tmp_path / "cards").write_text(" 1 [USB            ]: USB-Audio - Interface\n")
    (tmp_path / device).touch()
    (tmp_path / "jackd").write_text(f'#!/bin/sh\necho "$*" >> "{tmp_path}/calls"\nexit 1\n')
    (tmp_path / "jackd").chmod(0o755)
    monkeypatch.setattr(temporary_jackd, "_CARDS", tmp_path / "cards")
    monkeypatch.setattr(temporary_jackd, "_DEVICES", tmp_path)
    for name in ("PATH", "XDG_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("JACK_DEFAULT_SERVER", "luma-test-mock")

    with pytest.raises(LumaError, match="none would start"):
        temporary_jackd.start()
    calls = (tmp_path / "calls").read_text().splitlines()
    assert f"-d alsa -d hw:1 -X {bridge} -r" in calls[0] and "-d alsa -d hw:1 -r" in calls[1]
    assert ("-X alsarawmidi -d dummy" in calls[2]) == (bridge == "raw")
