"""The usual command lines that start a plugin or a rig, read without importing click.

That would take a tenth of the start, and stay in memory. Whatever is unusual or wrong is left to
run.py, which defines the options.
"""

from typing import Any

_FLAGS = {"--resume", "--wait-for-jack", "--mirror", "--no-spare", "--no-ui", "--panel"}
_TEXTS = {"-n": "name", "--name": "name", "--preset": "preset", "--tempo": "tempo"}
_TEXTS |= {"--fifo": "fifo", "--osc": "osc", "--web": "web"}
_PAIRS = {"-c": "controls", "--control": "controls", "--connect": "connect"}


def parse(arguments: list[str]) -> dict[str, Any] | None:
    """The options that are given, and the plugin, as click would name them."""
    options: dict[str, Any] = {}
    words = iter(arguments)
    for word in words:
        if word in _FLAGS:
            options[word[2:].replace("-", "_")] = True
        elif word in _TEXTS and (text := next(words, "")):
            options[_TEXTS[word]] = text
        elif word in _PAIRS and all((pair := next(words, "").partition("="))[:2]):
            options.setdefault(_PAIRS[word], []).append((pair[0].strip(), pair[2]))
        elif word.startswith("-") or word == "run" or "plugin" in options:
            return None
        else:
            options["plugin"] = word
    return options if "plugin" in options else None


def run(plugin: str, **options: Any) -> None:
    try:
        from .launch import launch

        launch(plugin, options)
    except (Exception, KeyboardInterrupt) as error:
        from .group import exit_with

        exit_with(error)
