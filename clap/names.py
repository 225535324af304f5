"""CLAP's names and limits here. It imports next to nothing, since an LV2 start reads it too."""

PREFIX = "clap:"
"""Before a plugin's id, it makes the URI that the rest of the host knows the plugin by."""
SUFFIX = ".clap"
PRESET_FILE = "clap-preset.json"
EDITOR = "editor"
"""What -U calls a plugin's one UI."""
STATE_KEY = "urn:luma-supervise:clap-state:1"
"""Of the one property of a packed state, whose body is all that the plugin's save() wrote."""

MAX_CHANNELS = 256
MAX_NOTE_PORTS = 64
MAX_PARAMETERS = 16384
SEQUENCE_BYTES = 128 << 10
"""The room for one run's MIDI on each port."""
