"""Every container and encoding, into and out of `render`."""

import subprocess

import numpy as np
import pytest

from luma_supervise.common.errors import LumaError
from luma_supervise.dsp_worker._sndfile import ffi, lib
from luma_supervise.dsp_worker.sound_files import ENCODINGS, Reader, Writer

RATE = 8000
FULL_SCALE = np.clip(1.5 * np.sin(np.arange(4000) / 20), -1, 1).astype(np.float32)
SUFFIXES = [".wav", ".aiff", ".caf", ".flac", ".ogg", ".w64"]
WAV, AIFF, AU, W64, CAF, OGG, RF64, MPEG = (n << 16 for n in (1, 2, 3, 11, 24, 32, 34, 35))


def make(path, kind, samples=FULL_SCALE / 2):
    """False if libsndfile cannot write that kind."""
    info = ffi.new("SF_INFO*", {"samplerate": RATE, "channels": 1, "format": kind})
    if file := lib.sf_open(bytes(path), lib.SFM_WRITE, info):
        lib.sf_writef_float(file, ffi.from_buffer("float[]", samples), len(samples))
        lib.sf_close(file)
    return bool(file)


def read(path):
    reader, samples = Reader(path), np.zeros(1 << 20, np.float32)
    count = reader.read(ffi.from_buffer(samples), len(samples) // reader.channels)
    return samples[: count * reader.channels]


def assert_full_scale_survives(path, like, encoding=None):
    writer = Writer(path, path.suffix, like, encoding, (RATE, 1, len(FULL_SCALE)))
    writer.write(ffi.from_buffer(FULL_SCALE), len(FULL_SCALE))
    writer.close()
    # Some codecs take a while to adapt, and none but a wrapped sample is out by half of full scale.
    error = read(path)[500 : len(FULL_SCALE)] - FULL_SCALE[500:]
    assert np.abs(error).max() < 0.6, f"{like and hex(like.format)} to {path.suffix}"


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".own"])
def test_whatever_can_be_read_can_be_written(tmp_path, suffix):
    headerless, unwritable = (4, 22), (5, 17)
    subtypes = [*range(1, 8), *range(0x10, 0x14), 0x20, 0x22, 0x30, 0x31, 0x41, 0x42, 0x50, 0x51]
    subtypes += [0x60, 0x64, *range(0x70, 0x74), 0x82]
    source, tried = tmp_path / "in.own", 0
    for container in set(range(1, 36)) - set(headerless):
        for subtype in subtypes:
            if not make(source, container << 16 | subtype):
                continue
            tried += 1
            if suffix == ".own" and container in unwritable:
                with pytest.raises(LumaError, match="Use one of"):
                    assert_full_scale_survives(tmp_path / "out.own", Reader(source))
            else:
                assert len(read(source)) >= len(FULL_SCALE)
                assert_full_scale_survives(tmp_path / f"out{suffix}", Reader(source))
    assert tried > 100


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_encoding_on_request(tmp_path, suffix, encoding):
    if suffix == ".ogg" or (suffix == ".flac" and encoding not in ("pcm16", "pcm24")):
        with pytest.raises(LumaError, match="cannot hold"):
            assert_full_scale_survives(tmp_path / f"a{suffix}", None, encoding)
    else:
        assert_full_scale_survives(tmp_path / f"a{suffix}", None, encoding)
        assert read(tmp_path / f"a{suffix}") == pytest.approx(FULL_SCALE, abs=1e-4)


@pytest.mark.parametrize("tag", [b"", b"ID3\3\0\0\0\0\x10\0" + bytes(2048)], ids=["bare", "tagged"])
@pytest.mark.parametrize("quality", ["128", "-4.2"], ids=["constant", "variable"])
@pytest.mark.parametrize("silence", [(0, 3), (3, 0)], ids=["loud first", "loud last"])
def test_an_mp3_that_does_not_state_its_length_is_read_to_its_end(tmp_path, tag, quality, silence):
    effects = ["synth", "1", "whitenoise", "vol", "0.3", "pad", *map(str, silence)]
    command = ["sox", "-V0", "-n", "-r", "44100", "-C", quality, "-t", "mp3", "-", *effects]
    (tmp_path / "a.mp3").write_bytes(tag + subprocess.check_output(command) + b"TAG" + bytes(125))
    assert len(read(tmp_path / "a.mp3")) == pytest.approx(4 * 44100 + 1152, abs=1152)


@pytest.mark.parametrize(
    "kind",
    [WAV | 2, AIFF | 2, AU | 2, W64 | 2, CAF | 2, RF64 | 2, OGG | 0x60, OGG | 0x64, MPEG | 0x82],
    ids=hex,
)
def test_a_file_that_is_cut_short_is_refused(tmp_path, kind):
    path = tmp_path / "a"
    make(path, kind, np.random.default_rng(1).uniform(-0.5, 0.5, 10 * RATE).astype(np.float32))
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(LumaError, match="truncated"):
        read(path)


@pytest.mark.parametrize("kind", ["wav", "au", "aiff", "flac", "ogg"])
def test_a_file_that_was_written_to_a_pipe_is_whole(tmp_path, kind):
    command = ["sox", "-V0", "-n", "-b", "16", "-t", kind, "-", "synth", "0.5", "sine", "100"]
    (tmp_path / "a").write_bytes(subprocess.check_output(command))
    assert len(read(tmp_path / "a")) == 24000
