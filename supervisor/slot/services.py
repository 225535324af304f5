"""What all the plugins of one supervisor share. A slot hands each of its parts what that needs."""

from ..config.settings import RunOptions
from ..dsp.spawner import Spawner
from ..jack.server import JackServer
from ..jack.wiring import Wiring
from ..system.reporter import Listeners, Reporter
from ..system.terminal import Terminal
from ..system.ticker import Ticker


class Services:
    def __init__(self, options: RunOptions, terminal: Terminal) -> None:
        self.options = options
        self.terminal = terminal
        self.server = JackServer(terminal, wait=options.wait_for_jack, choice=options.server)
        self.wiring = Wiring(self.server, terminal)
        self.spawner = Spawner(options)
        self.ticker = Ticker()
        self.listeners: Listeners = set()

    def reporter(self, name: str) -> Reporter:
        return Reporter(name, self.terminal, self.listeners)
