"""What a mirror's plugin can and cannot do through the C library."""

import os
import socket
import subprocess
import sys

import pytest

from luma_supervise.supervisor.system.spawn import with_write_blocker

PREAMBLE = """
import ctypes, os, socket, sys
from luma_supervise.dsp_worker.write_blocker import allow_writes, block_writes
block_writes(os.path.abspath("own/scratch"), os.path.abspath("runtime"))
"""


def run_blocked(folder, code):
    command = [sys.executable, "-c", PREAMBLE + code]
    subprocess.run(command, cwd=folder, env=with_write_blocker(dict(os.environ)), check=True)


def test_files_are_read_as_they_are_and_left_as_they_were(tmp_path):
    (tmp_path / "bank").write_text("old")
    (tmp_path / "empty").mkdir()
    code = """
with open("bank", "r+") as bank:
    assert bank.read() == "old"
    bank.write("new")
open("bank", "w").write("new")
assert ctypes.CDLL(None).mkstemp(ctypes.create_string_buffer(b"bankXXXXXX")) > 0
os.mkdir("takes"), os.rmdir("empty"), os.rename("bank", "moved"), os.unlink("bank")
os.makedirs(os.path.abspath("own/scratch"))
allow_writes()
open("take", "w").write("heard")
"""
    run_blocked(tmp_path, code)
    assert {path.name for path in tmp_path.rglob("*")} == {
        "bank",
        "empty",
        "own",
        "scratch",
        "take",
    }
    assert [(tmp_path / name).read_text() for name in ("bank", "take")] == ["old", "heard"]


def test_nothing_is_sent_until_writes_are_allowed(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        code = f"""
sender = socket.socket(type=socket.SOCK_DGRAM)
sender.connect({listener.getsockname()})
sender.send(b"1"), sender.sendmsg([b"2"])
os.write(sender.fileno(), b"3"), os.writev(sender.fileno(), [b"4"])
allow_writes()
sender.send(b"heard")
"""
        run_blocked(tmp_path, code)
        listener.settimeout(10)
        assert listener.recv(100) == b"heard"
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.recv(100)
