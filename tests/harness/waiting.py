import time
from pathlib import Path


def wait_for(condition, what="", timeout=30.0, pause=0.01):
    """Return the condition's first true value. The timeout only bounds a test that fails."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(
                f"timed out waiting for {what() if callable(what) else what or condition}"
            )
        time.sleep(pause)
    return value


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] not in "ZX"
    except OSError:
        return False
