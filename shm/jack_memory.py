"""The shared memory that is JACK's own."""

from ._shm import lib


def release_jack_memory() -> None:
    """libjack maps in every page of the server's port table, some 100 MB, and we use a few.

    The server keeps them in memory anyway. Here they would only slow our death, which every
    client downstream has to wait for.
    """
    with open("/proc/self/maps", "rb") as maps:
        spans = [line.split()[0] for line in maps if b"/dev/shm/jack-" in line]
    for span in spans:
        start, end = (int(bound, 16) for bound in span.split(b"-"))
        lib.mapping_release(start, end - start)


def is_jack2_client() -> bool:
    """Whether this process has joined jack2, whose clients alone wake each other by these files."""
    with open("/proc/self/maps", "rb") as maps:
        return b"/dev/shm/jack_sem." in maps.read()


def is_pipewire_client() -> bool:
    with open("/proc/self/maps", "rb") as maps:
        return b"/libpipewire-0.3.so" in maps.read()
