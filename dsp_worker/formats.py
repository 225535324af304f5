"""The one place in a DSP process that knows which plugin formats there are."""

from .instance import Instance, InstanceConfig
from .lv2.instance import Lv2Instance


def instantiate(config: InstanceConfig) -> Instance:
    if config.plugin.format == "clap":
        from .clap.instance import ClapInstance  # Only now, so that LV2 pays nothing for it

        return ClapInstance(config)
    return Lv2Instance(config)
