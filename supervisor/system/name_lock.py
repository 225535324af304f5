"""A supervisor's claim to a name: a runtime folder, locked for as long as it lives."""

import fcntl
import os
import shutil

from ...common.errors import LumaError
from . import paths


class NameTakenError(LumaError):
    pass


class NameLock:
    def __init__(self, name: str) -> None:
        self.folder = paths.runtime_folder(name)
        while True:
            self.folder.mkdir(mode=0o700, exist_ok=True)
            self._fd = os.open(self.folder, os.O_RDONLY)
            try:
                fcntl.flock(self._fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(self._fd)
                raise NameTakenError(
                    f"'{name}' is already running. Choose another name (-n), "
                    "or end that one with `luma-supervise stop`."
                ) from None
            # The last owner may have removed the folder between our opening and our locking it.
            if os.fstat(self._fd).st_nlink:
                break
            os.close(self._fd)
        (self.folder / "name").write_text(name)

    def empty(self) -> None:
        """Remove what an earlier run left behind."""
        for path in self.folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
            elif path.name != "name":
                path.unlink()

    def release(self, *, keep: bool = False) -> None:
        """The folder stays if a DSP that we did not end still listens in it."""
        if not keep and not any(self.folder.glob("dsp-*.sock")):
            shutil.rmtree(self.folder, ignore_errors=True)
        os.close(self._fd)
