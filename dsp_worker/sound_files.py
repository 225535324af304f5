"""Audio files, through libsndfile."""

import contextlib
import os
import re
import shutil
import threading
from collections.abc import Iterator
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
_MPEG = 0x230000
"""SF_FORMAT_MPEG, which libsndfile names only from 1.1 on."""
_ALAC = range(lib.SF_FORMAT_ALAC_16, lib.SF_FORMAT_ALAC_32 + 1)
_SAFE_CODECS = (
    *(lib.SF_FORMAT_ULAW, lib.SF_FORMAT_ALAW, lib.SF_FORMAT_IMA_ADPCM, lib.SF_FORMAT_MS_ADPCM),
    *(lib.SF_FORMAT_GSM610, lib.SF_FORMAT_DPCM_8, lib.SF_FORMAT_DPCM_16, *_ALAC),
)
"""The other encoders, such as G.721 and DWVW, turn full scale into its opposite."""
_SAMPLE_BYTES = {lib.SF_FORMAT_PCM_16: 2, lib.SF_FORMAT_PCM_24: 3, lib.SF_FORMAT_DOUBLE: 8}
_LARGEST_WAV_BYTES = (1 << 32) - (1 << 20)
_OGG_TAIL_BYTES = 1 << 17
_UNKNOWN_LENGTH = 0x7F00_0000
"""Programs that write to a pipe put a huge length in the header, since they cannot go back."""
_SHORT_DATA = re.compile(
    rb"(?:data|SSND|BODY|Data Size|riff|Riff size) *: (\d+) \(should be (\d+)\)"
)
_CUT_SHORT = re.compile(rb"File seems to be truncated|Seems to be a truncated file")


def _reason(file: Any) -> str:
    return (
        os.fsdecode(ffi.string(lib.sf_strerror(file))).removeprefix("System error : ").rstrip(".")
    )


class Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        info = self._open(path)
        if info.format & lib.SF_FORMAT_TYPEMASK == _MPEG and (start := _unmeasured_mpeg(path)) >= 0:
            # libsndfile guesses the length from the first frame and stops there, but not in a pipe.
            lib.sf_close(self._file)
            info = self._open(_piped(path, start))
        self.sample_rate: int = info.samplerate
        self.channels: int = info.channels
        self.format: int = info.format
        self.frames: int | None = info.frames if info.frames < 1 << 62 else None
        self._done = 0
        self._refuse_if_cut_short()

    def read(self, samples: Any, frames: int) -> int:
        count: int = lib.sf_readf_float(self._file, ffi.cast("float*", samples), frames)
        self._done += count
        if lib.sf_error(self._file) or (count < frames and self._done < (self.frames or 0)):
            raise LumaError(f"{self.path} is truncated or damaged after {self._done} frames")
        return count

    def _open(self, path: Path) -> Any:
        info = ffi.new("SF_INFO*")
        self._file = lib.sf_open(os.fsencode(path), lib.SFM_READ, info)
        if not self._file:
            raise LumaError(
                f"cannot read {self.path} as audio: {_reason(ffi.NULL)}. "
                "If it is whole, convert it to WAV or FLAC"
            )
        return info

    def _refuse_if_cut_short(self) -> None:
        """libsndfile reads such a file without complaint, but notes it in its log."""
        buffer = ffi.new("char[]", 1 << 14)
        lib.sf_command(self._file, lib.SFC_GET_LOG_INFO, buffer, len(buffer))
        log = ffi.string(buffer)
        for declared, found in (map(int, sizes) for sizes in _SHORT_DATA.findall(log)):
            if found < declared < _UNKNOWN_LENGTH:
                raise LumaError(f"{self.path} is truncated: {found} of {declared} bytes are there")
        is_ogg = self.format & lib.SF_FORMAT_TYPEMASK == lib.SF_FORMAT_OGG
        if (
            is_ogg and self.path.is_file() and not _has_last_ogg_page(self.path)
        ) or _CUT_SHORT.search(log):
            raise LumaError(f"{self.path} is truncated")


def _has_last_ogg_page(path: Path) -> bool:
    """Whether a whole page near the end closes the stream. libsndfile 1.2.2 does not say."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _OGG_TAIL_BYTES))
        tail = file.read()
    for page in re.finditer(rb"OggS\x00[\x04-\x07].{20}(.)", tail, re.DOTALL):
        body = page.end() + page[1][0]
        if body + sum(tail[page.end() : body]) <= len(tail):
            return True
    return False


def _unmeasured_mpeg(path: Path) -> int:
    """Where the frames begin, or -1 if the first of them states the file's length."""
    start = 0
    with path.open("rb") as file:
        while (head := file.read(64)).startswith(b"ID3"):
            start += 10 + sum(byte << 7 * (3 - n) for n, byte in enumerate(head[6:10]))
            file.seek(start)
    return -1 if b"Xing" in head or b"Info" in head else start


def _piped(path: Path, start: int) -> Path:
    reading, writing = os.pipe()

    def feed() -> None:
        with contextlib.suppress(OSError), open(writing, "wb") as pipe, path.open("rb") as file:
            file.seek(start)
            shutil.copyfileobj(file, pipe)

    threading.Thread(target=feed, daemon=True).start()
    return Path(f"/proc/self/fd/{reading}")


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
        rate, channels, frames = shape
        model = like.format if like else lib.SF_FORMAT_WAV | lib.SF_FORMAT_FLOAT
        container = _container(suffix, model, like.path.suffix if like else "")
        for subtype in [ENCODINGS[encoding]] if encoding else _encodings_like(model, container):
            is_huge = frames * channels * _SAMPLE_BYTES.get(subtype, 4) > _LARGEST_WAV_BYTES
            chosen = (
                lib.SF_FORMAT_RF64 if is_huge and container in _CONTAINERS[".wav"] else container
            )
            info = ffi.new("SF_INFO*", {"samplerate": rate, "channels": channels})
            info.format = chosen | subtype
            # Only opening tells: sf_format_check() passes what libsndfile can read but not write.
            self._file = lib.sf_open(os.fsencode(path), lib.SFM_WRITE, info)
            if self._file:
                break
            if lib.sf_error(ffi.NULL) == lib.SF_ERR_SYSTEM:
                raise LumaError(f"cannot write the output: {_reason(ffi.NULL)}")
        else:
            what = f"{channels} channels" + (f" of {encoding}" if encoding else "")
            raise LumaError(f"a {suffix} file cannot hold {what} at {rate} Hz. Use .wav")

        self.clips = subtype not in (lib.SF_FORMAT_FLOAT, lib.SF_FORMAT_DOUBLE)
        if subtype in (lib.SF_FORMAT_PCM_32, *_ALAC):
            # 2^31 - 1 is no float, so +1.0 would overflow. The option costs others their rounding.
            lib.sf_command(self._file, lib.SFC_SET_CLIPPING, ffi.NULL, 1)
        # That chunk holds the time of day, and the same input should give the same file.
        lib.sf_command(self._file, lib.SFC_SET_ADD_PEAK_CHUNK, ffi.NULL, 0)

    def write(self, samples: Any, frames: int) -> None:
        if lib.sf_writef_float(self._file, ffi.cast("float*", samples), frames) != frames:
            raise LumaError(f"cannot write the output: {_reason(self._file)}")

    def close(self) -> None:
        if lib.sf_close(self._file):
            raise LumaError("cannot finish writing the output")


def _container(suffix: str, model: int, model_suffix: str) -> int:
    own: int = model & lib.SF_FORMAT_TYPEMASK
    if named := _CONTAINERS.get(suffix.casefold()):
        return own if own in named else int(named[0])
    # Their writers turn full scale into its opposite.
    is_safe = own not in (lib.SF_FORMAT_SDS, lib.SF_FORMAT_PAF)
    if is_safe and suffix.casefold() in ("", model_suffix.casefold()):
        return own
    raise LumaError(f"cannot write {suffix or 'such'} files. Use one of {', '.join(_CONTAINERS)}")


def _encodings_like(model: int, container: int) -> Iterator[int]:
    """The model's own if it suits the container, and then those that lose least."""
    own = model & lib.SF_FORMAT_SUBMASK
    is_lossy_container = container in (lib.SF_FORMAT_OGG, _MPEG)
    is_same = container == model & lib.SF_FORMAT_TYPEMASK
    if own <= lib.SF_FORMAT_DOUBLE or (is_same and (is_lossy_container or own in _SAFE_CODECS)):
        yield own
    is_short = own in (lib.SF_FORMAT_PCM_S8, lib.SF_FORMAT_PCM_U8, lib.SF_FORMAT_ALAC_16)
    if not is_short and not lib.SF_FORMAT_ULAW <= own < lib.SF_FORMAT_DWVW_24:
        yield lib.SF_FORMAT_PCM_24
    yield lib.SF_FORMAT_PCM_16
    yield lib.SF_FORMAT_VORBIS
