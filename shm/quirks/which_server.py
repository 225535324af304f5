"""Which server this process has joined. JACK's interface does not say."""


def is_jack2_client() -> bool:
    """Only jack2's clients wake each other by these files."""
    return _has_mapped(b"/dev/shm/jack_sem.")


def is_pipewire_client() -> bool:
    return _has_mapped(b"/libpipewire-0.3.so")


def _has_mapped(path: bytes) -> bool:
    with open("/proc/self/maps", "rb") as maps:
        return path in maps.read()
