"""The one place in a DSP process that knows which plugin formats there are."""

from ..common.plugin import Plugin
from .instance import Instance, InstanceConfig
from .lv2.instance import Lv2Instance


def instantiate(config: InstanceConfig) -> Instance:
    if config.plugin.format == "clap":
        from .clap.instance import ClapInstance  # Only now, so that LV2 pays nothing for it

        return ClapInstance(config)
    return Lv2Instance(config)


def scan_again(plugin: Plugin) -> None:
    """Repeats the calls that led to a ScanCrashError. To describe an LV2 plugin takes none."""
    if plugin.format == "clap":
        from .clap.scan import scan

        scan(plugin)
