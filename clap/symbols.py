"""Symbols for ports and parameters, which in CLAP have only a name and a number."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from ..common.plugin import Plugin, Port

_LONGEST = 64
_SIGNS = str.maketrans({"+": " plus ", "#": " sharp "})


class Named(NamedTuple):
    id: int
    name: str
    module: str


def word_for(name: str) -> str:
    """Empty if the name has no Latin letter or digit."""
    plain = unicodedata.normalize("NFKD", name.translate(_SIGNS)).encode("ascii", "ignore").decode()
    word = "_".join(re.findall("[a-z0-9]+", plain.lower()))[:_LONGEST].rstrip("_")
    return f"_{word}" if word[:1].isdigit() else word


def symbols_for(params: Sequence[Named], taken: Collection[str]) -> dict[int, str]:
    """By id: the name; for namesakes, the module and the name; failing that, the name and the id.

    None depends on the order in which a plugin lists its parameters.
    """
    symbols: dict[int, str] = {}
    used = set(taken)
    for attempt in (_by_name, _by_module, _by_id):
        wishes = {each.id: attempt(each) for each in params if each.id not in symbols}
        uses = Counter(wishes.values())
        symbols |= {
            param_id: symbol
            for param_id, symbol in wishes.items()
            if symbol and uses[symbol] == 1 and symbol not in used
        }
        used |= uses.keys()
    # Nothing else has two underscores in a row.
    return {each.id: symbols.get(each.id, f"param__{each.id}") for each in params}


def with_symbols_of(old: Plugin, new: Plugin) -> Plugin:
    """Values and mappings go by symbol during a run, so a parameter keeps its own in a rebuild."""

    def is_param(port: Port) -> bool:
        return port.kind == "control" and port.id is not None

    others = {port.symbol for port in new.ports if not is_param(port)}
    kept = {p.id: p.symbol for p in old.ports if is_param(p) and p.symbol not in others}
    taken = set(kept.values())

    def symbol_of(port: Port) -> str:
        own = f"param__{port.id}" if port.symbol in taken else port.symbol
        return kept.get(port.id, own) if is_param(port) else port.symbol

    return replace(new, ports=tuple(replace(port, symbol=symbol_of(port)) for port in new.ports))


def _by_name(param: Named) -> str:
    return word_for(param.name)


def _by_module(param: Named) -> str:
    return word_for(param.name) and word_for(f"{param.module} {param.name}")


def _by_id(param: Named) -> str:
    return f"{word_for(param.name) or 'param'}_{param.id}"
