"""A DSP or spare. The supervisor's first request says which, and for what plugin."""

import os
import sys
import traceback
from typing import NoReturn

from ..shm.child import open_channel
from .server import serve


def main() -> NoReturn:
    try:
        serve(open_channel())
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
        os._exit(1)
    # A normal exit would run the plugin's destructors, and our handler for a call of exit().
    os._exit(0)


if __name__ == "__main__":
    main()
