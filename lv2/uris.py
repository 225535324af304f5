"""The namespaces of LV2 and its neighbours."""

_EXT = "http://lv2plug.in/ns/ext/"

ATOM = _EXT + "atom#"
BUF_SIZE = _EXT + "buf-size#"
DOAP = "http://usefulinc.com/ns/doap#"
EVENT = _EXT + "event#"
LOG = _EXT + "log#"
LV2 = "http://lv2plug.in/ns/lv2core#"
MIDI = _EXT + "midi#"
OPTIONS = _EXT + "options#"
PARAMETERS = _EXT + "parameters#"
PATCH = _EXT + "patch#"
PORT_GROUPS = _EXT + "port-groups#"
PORT_PROPS = _EXT + "port-props#"
PRESETS = _EXT + "presets#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
RESIZE_PORT = _EXT + "resize-port#"
STATE = _EXT + "state#"
TIME = _EXT + "time#"
UI = "http://lv2plug.in/ns/extensions/ui#"
UNITS = "http://lv2plug.in/ns/extensions/units#"
URID = _EXT + "urid#"
WORKER = _EXT + "worker#"
XSD = "http://www.w3.org/2001/XMLSchema#"


def last_part(uri: str) -> str:
    """What follows the last `#`, `/` or `:`."""
    uri = uri.rstrip("#/:")
    return uri[max(map(uri.rfind, "#/:")) + 1 :]
