"""The one place in a DSP process that knows which plugin formats there are."""

from .instance import Instance, InstanceConfig
from .lv2.instance import Lv2Instance


def instantiate(config: InstanceConfig) -> Instance:
    return Lv2Instance(config)
