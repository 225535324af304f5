"""Holds an LV2 plugin's binary against its description, for `check`."""

from collections.abc import Iterator
from typing import Any

from ...common.conformance import Remark
from ...common.plugin import Plugin
from ...lv2.uris import LV2, OPTIONS, STATE, WORKER
from .._core import ffi, lib

_FOUND_BY_DESCRIPTION = (STATE + "interface", WORKER + "interface", OPTIONS + "interface")
_NO_SUCH_INTERFACE = "urn:luma-supervise:no-such-interface"


def review(plugin: Plugin, runner: Any) -> list[Remark]:
    return [*_interfaces(plugin, runner), *_ports(plugin, runner)]


def _interfaces(plugin: Plugin, runner: Any) -> Iterator[Remark]:
    def has(uri: str) -> bool:
        return bool(lib.lv2_extension(ffi.cast("Lv2Plugin*", runner.plugin), uri.encode()))

    if has(_NO_SUCH_INTERFACE):
        text = "extension_data() answers to a URI that it cannot know. It must return NULL."
        yield Remark("fault", "interface-for-any-uri", text)
        return
    for uri in plugin.interfaces:
        if not has(uri):
            text = f"It declares {uri}, but extension_data() returns NULL for that."
            yield Remark("fault", "missing-interface", text)
    for uri in _FOUND_BY_DESCRIPTION:
        if uri not in plugin.interfaces and has(uri):
            text = f"It has {uri}, but some hosts use only what {LV2}extensionData declares."
            yield Remark("warning", "undeclared-interface", text)


def _ports(plugin: Plugin, runner: Any) -> Iterator[Remark]:
    kept = ffi.new("bool[]", len(plugin.ports))
    # With none found, it keeps them in some form that we cannot see.
    if lib.lv2_probe_ports(runner, kept) and any(kept):
        for port in plugin.ports:
            if not kept[port.index] and port.kind != "unknown":
                text = (
                    f"The binary ignores the port '{port.symbol}': "
                    f"connect_port() does not keep the buffer for index {port.index}."
                )
                yield Remark("warning", "ignored-port", text)
