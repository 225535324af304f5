"""What `check` can find wrong in what a CLAP plugin says of itself."""

from collections.abc import Iterator

from ...clap.host.plugin import HostedPlugin, Param
from ...common.conformance import Remark
from ...common.plugin import Plugin


def review(hosted: HostedPlugin, plugin: Plugin) -> list[Remark]:
    params = hosted.parameters()
    remarks = [
        Remark("warning", kind, f"the parameter '{param.name}' {text}", plugin.binary)
        for param in params
        for kind, text in _flaws(param)
    ]
    if lost := (hosted.ask(hosted.params, "count") or 0) - len(params):
        text = f"{lost} of its parameters have no description, or share an id with another"
        remarks.append(Remark("fault", "bad-parameter", text, plugin.binary))
    return remarks


def _flaws(param: Param) -> Iterator[tuple[str, str]]:
    if not param.minimum <= param.default <= param.maximum:
        where = f"{param.minimum:g} to {param.maximum:g}"
        yield "default-out-of-range", f"has the default {param.default:g}, outside {where}"
