"""Audio files, through libsndfile."""

import os
import re
from pathlib import Path
from typing import Any

from ..common.errors import LumaError
from ._sndfile import ffi, lib

ENCODINGS = {
    "pcm16": lib.SF_FORMAT_PCM_16,
    "pcm24": lib.SF_FORMAT_PCM_24,
    "pcm32": lib.SF_FORMAT_PCM_32,
    "float": lib.SF_FORMAT_FLOAT,
    "double": lib.SF_FORMAT_DOUBLE,
}
_CONTAINERS = {
    ".wav": (lib.SF_FORMAT_WAV, lib.SF_FORMAT_WAVEX, lib.SF_FORMAT_RF64),
    ".aif": (lib.SF_FORMAT_AIFF,),
    ".aiff": (lib.SF_FORMAT_AIFF,),
    ".caf": (lib.SF_FORMAT_CAF,),
    ".flac": (lib.SF_FORMAT_FLAC,),
    ".ogg": (lib.SF_FORMAT_OGG,),
    ".w64": (lib.SF_FORMAT_W64,),
}
_SAMPLE_BYTES = {lib.SF_FORMAT_PCM_16: 2, lib.SF_FORMAT_PCM_24: 3, lib.SF_FORMAT_DOUBLE: 8}
_LARGEST_WAV_BYTES = (1 << 32) - (1 << 20)
_UNKNOWN_LENGTH = 0x7F00_0000
"""Programs that write to a pipe put a huge length in the header, since they cannot go back."""


def _reason(file: Any) -> str:
    return (
        os.fsdecode(ffi.string(lib.sf_strerror(file))).removeprefix("System error : ").rstrip(".")
    )


class Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        info = ffi.new("SF_INFO*")
        self._file = lib.sf_open(os.fsencode(path), lib.SFM_READ, info)
        if not self._file:
            raise LumaError(f"cannot read {path} as audio: {_reason(ffi.NULL)}")
        self.sample_rate: int = info.samplerate
        self.channels: int = info.channels
        self.format: int = info.format
        self.frames: int | None = info.frames if info.frames < 1 << 62 else None
        self._done = 0

        # libsndfile reads a file that was cut short without complaint, but notes it in its log.
        log = ffi.new("char[]", 1 << 14)
        lib.sf_command(self._file, lib.SFC_GET_LOG_INFO, log, len(log))
        short = re.search(rb"(?:data|SSND) *: (\d+) \(should be (\d+)\)", ffi.string(log))
        if short and int(short[2]) < int(short[1]) < _UNKNOWN_LENGTH:
            raise LumaError(
                f"{path} is truncated: {int(short[2])} of {int(short[1])} bytes are there"
            )

    def read(self, samples: Any, frames: int) -> int:
        count: int = lib.sf_readf_float(self._file, ffi.cast("float*", samples), frames)
        self._done += count
        if lib.sf_error(self._file) or (count < frames and self._done < (self.frames or 0)):
            raise LumaError(f"{self.path} is truncated or damaged after {self._done} frames")
        return count


class Writer:
    def __init__(
        self,
        path: Path,
        suffix: str,
        like: Reader | None,
        encoding: str | None,
        shape: tuple[int, int, int],
    ) -> None:
        """The format is that of `like`, but for what the suffix and `encoding` say.

        `shape` is the sample rate, the number of channels and the expected number of frames.
        """
        info = ffi.new("SF_INFO*")
        info.samplerate, info.channels, frames = shape
        model = like.format if like else lib.SF_FORMAT_WAV | lib.SF_FORMAT_FLOAT
        container = model & lib.SF_FORMAT_TYPEMASK
        if suffix.casefold() not in (*_CONTAINERS, "", like and like.path.suffix.casefold()):
            raise LumaError(f"cannot write {suffix} files. Use one of {', '.join(_CONTAINERS)}")
        if container not in (named := _CONTAINERS.get(suffix.casefold(), (container,))):
            container = named[0]

        nearest = [model & lib.SF_FORMAT_SUBMASK, lib.SF_FORMAT_PCM_24, lib.SF_FORMAT_VORBIS]
        for subtype in [ENCODINGS[encoding]] if encoding else nearest:
            is_huge = frames * info.channels * _SAMPLE_BYTES.get(subtype, 4) > _LARGEST_WAV_BYTES
            is_wav = container in _CONTAINERS[".wav"]
            info.format = (lib.SF_FORMAT_RF64 if is_huge and is_wav else container) | subtype
            if lib.sf_format_check(info):
                break
        else:
            what = f"{info.channels} channels" + (f" of {encoding}" if encoding else "")
            raise LumaError(f"a {suffix} file cannot hold {what}")

        self.clips = subtype not in (lib.SF_FORMAT_FLOAT, lib.SF_FORMAT_DOUBLE)
        self._file = lib.sf_open(os.fsencode(path), lib.SFM_WRITE, info)
        if not self._file:
            raise LumaError(f"cannot write the output: {_reason(ffi.NULL)}")
        # That chunk holds the time of day, and the same input should give the same file.
        lib.sf_command(self._file, lib.SFC_SET_ADD_PEAK_CHUNK, ffi.NULL, 0)

    def write(self, samples: Any, frames: int) -> None:
        if lib.sf_writef_float(self._file, ffi.cast("float*", samples), frames) != frames:
            raise LumaError(f"cannot write the output: {_reason(self._file)}")

    def close(self) -> None:
        if lib.sf_close(self._file):
            raise LumaError("cannot finish writing the output")
