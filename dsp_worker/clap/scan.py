"""The scanner's work, in a process that can say where a plugin crashes."""

import os

from ...clap.host.library import Calls
from ...clap.host.scanner import answer
from ...clap.scan import Question
from ...common.plugin import Plugin
from .._core import lib


def scan(plugin: Plugin) -> None:
    answer(Question(os.fsencode(plugin.binary), plugin.uri), Calls(lib.clap_current_call()))
