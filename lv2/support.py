"""What this host offers to plugins, and so which of them it must refuse."""

from ..common.errors import LumaError
from ..common.plugin import Plugin
from .uris import BUF_SIZE, EVENT, LOG, LV2, OPTIONS, PARAMETERS, PORT_PROPS, STATE, URID, WORKER

# dsp_worker/core/lv2/features.c makes these true; a test holds the two lists together.
PLUGIN_FEATURES = frozenset(
    [
        *(BUF_SIZE + f"{kind}BlockLength" for kind in ("bounded", "fixed", "powerOf2", "coarse")),
        *(LV2 + name for name in ("hardRTCapable", "inPlaceBroken", "isLive")),
        *(STATE + name for name in ("freePath", "makePath", "mapPath")),
        STATE + "loadDefaultState",
        STATE + "threadSafeRestore",
        PORT_PROPS + "supportsStrictBounds",
        LOG + "log",
        OPTIONS + "options",
        URID + "map",
        URID + "unmap",
        WORKER + "schedule",
    ]
)
PLUGIN_OPTIONS = frozenset(
    [
        *(BUF_SIZE + f"{kind}BlockLength" for kind in ("min", "max", "nominal")),
        BUF_SIZE + "sequenceSize",
        PARAMETERS + "sampleRate",
    ]
)
MAX_ATOM_BUFFER_BYTES = 256 << 20
DEFAULT_ATOM_BUFFER_BYTES = 128 << 10


def refusal(plugin: Plugin) -> str | None:
    """Why the plugin cannot run here, as far as its description tells."""
    for port in plugin.ports:
        if port.kind == "unknown" and not port.optional:
            if EVENT + "EventPort" in port.classes:
                return f"its port '{port.symbol}' is an obsolete event port ({EVENT}EventPort)"
            return f"its port '{port.symbol}' is of an unknown kind ({', '.join(port.classes)})"
        if port.minimum_size > MAX_ATOM_BUFFER_BYTES:
            limit = MAX_ATOM_BUFFER_BYTES >> 20
            return f"its port '{port.symbol}' asks for more than the limit of {limit} MB"
    if missing := sorted(set(plugin.required_features) - PLUGIN_FEATURES):
        return f"it requires the feature {', '.join(missing)}, which this host lacks"
    if missing := sorted(set(plugin.required_options) - PLUGIN_OPTIONS):
        return f"it requires the option {', '.join(missing)}, which this host lacks"
    return None


def check_supported(plugin: Plugin) -> None:
    if reason := refusal(plugin):
        raise LumaError(f"Cannot run {plugin.name}: {reason}.")


def atom_buffer_size(plugin: Plugin) -> int:
    """The size of the plugin's largest atom buffer."""
    return max([DEFAULT_ATOM_BUFFER_BYTES, *(port.minimum_size for port in plugin.ports)])
