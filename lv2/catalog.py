"""Which plugins and presets are installed, from an index that notices changed bundles."""

import contextlib
import os
import sys
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec

from ..common.conformance import DescriptionError
from ..common.errors import LumaError, NoSuchPluginError
from ..common.lookup import MOST_CANDIDATES, entry_called, in_order, search
from ..common.plugin import Entry, Preset, last_part
from .graph import Graph, is_uri, text_of
from .uris import DOAP, LV2, PRESETS, RDF, RDFS

_INDEX_VERSION = 1
BUNDLED_PLUGINS = Path(__file__).parent.parent / "examples"


class _Bundle(msgspec.Struct, array_like=True, gc=False):
    stamp: str
    plugins: list[str]
    mentions: list[str]
    """Plugins, UIs and prototypes that the manifest says something about."""
    presets: dict[str, list[str]]
    """For each preset, the plugins that it applies to."""
    problem: str = ""
    entries: list[Entry] = []
    """Names lie outside the manifest and are slow to find, so they are read only on demand."""
    entries_stamp: str = ""


def search_path() -> list[Path]:
    """LV2_PATH or the usual places, then the user's presets and the plugins that we ship."""
    if setting := os.environ.get("LV2_PATH"):
        folders = [os.path.expandvars(folder) for folder in setting.split(":") if folder]
    else:
        libs = (f"lib/{getattr(sys.implementation, '_multiarch', '')}", "lib", "lib64")
        folders = [
            "~/.lv2",
            *(f"{top}/{lib}/lv2" for top in ("/usr/local", "/usr") for lib in libs),
        ]
    paths = [Path(os.path.abspath(os.path.expanduser(folder))) for folder in folders]
    return list(dict.fromkeys([*paths, user_folder(), BUNDLED_PLUGINS]))


def user_folder() -> Path:
    return Path.home() / ".lv2"


def category_of(classes: Iterable[str]) -> str:
    kinds = [last_part(uri).removesuffix("Plugin") for uri in classes if uri.startswith(LV2)]
    return min(filter(None, kinds), default="")


class Catalog:
    def __init__(self) -> None:
        self._extra: list[str] = []
        self._folders = search_path()
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        key = zlib.crc32(os.fsencode(":".join(map(str, self._folders))))
        self._index_file = cache / "luma-supervise" / f"index-{_INDEX_VERSION}-{key:08x}.json"
        self._index: dict[str, _Bundle] | None = None
        self._encoded = b""
        with contextlib.suppress(OSError):
            self._encoded = self._index_file.read_bytes()
        self.refresh()

    @property
    def _bundles(self) -> dict[str, _Bundle]:
        return self._index or self.refresh()

    def refresh(self) -> dict[str, _Bundle]:
        """Another thread may be reading, so the new index replaces the old in one step."""
        known, found = self._index or self._decode(), dict[str, _Bundle]()
        changed = False
        for bundle in self._bundle_paths():
            if bundle in found or not (stamp := _stamp(f"{bundle}/manifest.ttl")):
                continue
            if bundle in known and known[bundle].stamp == stamp:
                found[bundle] = known[bundle]
            else:
                found[bundle] = _read_manifest(Path(bundle), stamp)
                changed = True
        self._index = found
        if changed or len(known) != len(found):
            self._store(found)
        return found

    def free_memory(self) -> None:
        """Keep the index only as text, which takes a fraction of the room, until it is needed."""
        if self._encoded:
            self._index = None

    def problems(self) -> list[str]:
        return [bundle.problem for bundle in self._bundles.values() if bundle.problem]

    def add_bundle(self, bundle: Path) -> list[str]:
        """Put a bundle ahead of the search path, and return its plugins."""
        self._extra = list(dict.fromkeys([str(bundle), *self._extra]))
        self.refresh()
        found = self._bundles.get(str(bundle))
        if found and found.problem:
            raise DescriptionError(found.problem)
        return found.plugins if found else []

    def has_plugin(self, uri: str) -> bool:
        return any(uri in bundle.plugins for bundle in self._bundles.values())

    def bundles_about(self, uri: str, plugin: str) -> list[Path]:
        """Those that describe a plugin, or its UI or prototype. Of two copies, the first counts."""
        homes = [path for path, bundle in self._bundles.items() if plugin in bundle.plugins]
        additions: dict[str, str] = {}
        for path, bundle in self._bundles.items():
            if uri in bundle.mentions and path not in homes:
                additions.setdefault(os.path.basename(path), path)
        return [Path(path) for path in (*homes[:1], *additions.values())]

    def entries(self) -> list[Entry]:
        found: dict[str, Entry] = {}
        bundles, changed = self._bundles, False
        for path, bundle in bundles.items():
            if bundle.plugins and bundle.entries_stamp != (stamp := _stamp_of_all(Path(path))):
                bundle.entries = _read_entries(Path(path), bundle.plugins)
                bundle.entries_stamp = stamp
                changed = True
            for entry in bundle.entries:
                found.setdefault(entry.uri, entry)
        if changed:
            self._store(bundles)
        return in_order(found.values())

    def search(self, words: Iterable[str]) -> list[Entry]:
        return search(self.entries(), words)

    def find_plugin(self, text: str) -> str:
        """The URI that `text` stands for: itself, a whole name, or a unique part of either."""
        try:
            return text if self.has_plugin(text) else entry_called(self.entries(), text).uri
        except NoSuchPluginError as error:
            if error.is_ambiguous:
                raise
            raise NoSuchPluginError(f"{error}{self.note_on_problems()}") from None

    def note_on_problems(self) -> str:
        """For the end of a message that something was not found."""
        problems = self.problems()[:MOST_CANDIDATES]
        return "".join(f"\nIt may be in a bundle that cannot be read: {each}" for each in problems)

    def owners_of_preset(self, uri: str) -> list[str]:
        return [owner for bundle in self._bundles.values() for owner in bundle.presets.get(uri, ())]

    def presets(self, plugin: str) -> list[Preset]:
        found: dict[str, Preset] = {}
        for path, bundle in self._bundles.items():
            if uris := [uri for uri, owners in bundle.presets.items() if plugin in owners]:
                for preset in _read_presets(Path(path), uris):
                    found.setdefault(preset.uri, preset)
        return sorted(found.values(), key=lambda preset: (preset.label.casefold(), preset.uri))

    def _bundle_paths(self) -> Iterator[str]:
        yield from self._extra
        for folder in self._folders:
            with contextlib.suppress(OSError):
                yield from (f"{folder}/{name}" for name in sorted(os.listdir(folder)))

    def _decode(self) -> dict[str, _Bundle]:
        try:
            return msgspec.json.decode(self._encoded, type=dict[str, _Bundle])
        except ValueError:
            return {}

    def _store(self, bundles: dict[str, _Bundle]) -> None:
        self._encoded = b""
        # The index only saves time, so a read-only home is no error.
        with contextlib.suppress(OSError, UnicodeError):
            self._encoded = encoded = msgspec.json.encode(bundles)
            self._index_file.parent.mkdir(parents=True, exist_ok=True)
            draft = self._index_file.with_suffix(f".{os.getpid()}")
            draft.write_bytes(encoded)
            draft.replace(self._index_file)


def _stamp(file: str | Path) -> str:
    try:
        status = os.stat(file)
    except OSError:
        return ""
    return f"{status.st_ctime_ns}:{status.st_size}"


def _stamp_of_all(bundle: Path) -> str:
    return str(zlib.crc32(" ".join(map(_stamp, sorted(bundle.glob("*.ttl")))).encode()))


def _read_manifest(bundle: Path, stamp: str) -> _Bundle:
    with Graph() as graph:
        problem = ""
        try:
            graph.read(bundle / "manifest.ttl", errors="replace")
        except LumaError as error:
            # lilv uses what comes before the error, so other hosts list those plugins too.
            problem = str(error)
        presets = {
            text_of(preset): graph.texts(preset, LV2 + "appliesTo")
            for preset in graph.subjects(RDF + "type", PRESETS + "Preset")
        }
        mentions = {text_of(row[0]) for row in graph.triples(None, None, None) if is_uri(row[0])}
        mentions |= {
            text_of(plugin)
            for subject, _, plugin in graph.triples(None, LV2 + "appliesTo", None)
            if text_of(subject) not in presets
        }
        plugins = sorted(map(text_of, graph.subjects(RDF + "type", LV2 + "Plugin")))
        return _Bundle(stamp, plugins, sorted(mentions - presets.keys()), presets, problem)


def _read_what_is_readable(graph: Graph, files: Iterable[Path]) -> None:
    for file in files:
        with contextlib.suppress(LumaError):
            graph.read(file, errors="replace")


def _read_entries(bundle: Path, uris: list[str]) -> list[Entry]:
    with Graph() as graph:
        _read_what_is_readable(graph, [bundle / "manifest.ttl"])
        entries = []
        for uri in uris:
            _read_what_is_readable(graph, graph.files_about(uri))
            names = graph.texts(uri, DOAP + "name") or [last_part(uri)]
            entries.append(Entry(uri, names[0], category_of(graph.texts(uri, RDF + "type"))))
        return entries


def _read_presets(bundle: Path, uris: list[str]) -> Iterator[Preset]:
    manifest = bundle / "manifest.ttl"
    with Graph() as graph:
        _read_what_is_readable(graph, [manifest])
        for uri in uris:
            files = graph.files_about(uri)
            if not graph.objects(uri, RDFS + "label"):
                _read_what_is_readable(graph, files)
            labels = graph.texts(uri, RDFS + "label") or [last_part(uri).removesuffix(".ttl")]
            yield Preset(uri, labels[0], tuple(map(str, [manifest, *files])))
