import time
from pathlib import Path


def wait_for(condition, what="", timeout=30.0, pause=None):
    """Return the condition's first true value. The timeout only bounds a test that fails."""
    began = time.monotonic()
    while not (value := condition()):
        if (waited := time.monotonic() - began) > timeout:
            raise AssertionError(
                f"timed out waiting for {what() if callable(what) else what or condition}"
            )
        # Asking less often as time passes leaves the processor to what is waited for.
        time.sleep(pause or min(0.01 + waited / 10, 0.05))
    return value


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] not in "ZX"
    except OSError:
        return False
