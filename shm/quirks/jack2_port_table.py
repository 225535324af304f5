"""jack2's library (1.9.21) maps in every page of the server's port table, some 100 MB."""

from .._shm import lib


def release_port_table() -> None:
    """We use a few of its pages, and the server keeps them all in memory anyway.

    Here they would only slow our death, which every client downstream has to wait for.
    """
    with open("/proc/self/maps", "rb") as maps:
        spans = [line.split()[0] for line in maps if b"/dev/shm/jack-" in line]
    for span in spans:
        start, end = (int(bound, 16) for bound in span.split(b"-"))
        lib.mapping_release(start, end - start)
