"""An LV2 plugin host for Linux that a crash cannot silence.

The names in __all__ are the public API. Everything in the subpackages is internal.
"""

from .common.release import VERSION

__version__ = VERSION
__all__ = ["LumaError", "Preset", "Session", "attach", "start"]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .common.errors import LumaError
    from .supervisor.remote.api import Preset, Session, attach, start


def __getattr__(name: str) -> object:
    # Loaded on demand, since every one of our processes imports this package.
    if name not in __all__:
        raise AttributeError(name)
    from .supervisor.remote import api

    return getattr(api, name)
