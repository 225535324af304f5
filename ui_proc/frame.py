"""The window around an X11 UI: its size, its keys, and what is dropped on it."""

from collections.abc import Callable
from typing import Any

from Xlib import X, Xatom, Xutil
from Xlib.protocol import event as events

from .desktop import Desktop, XEvent, XWindow, unless_gone
from .sizing import Limits, Size, Sizing
from .toplevel import Place, Toplevel, shun_focus

_SIZE_FOR_UNDECIDED = Size(640, 480)
_EVENTS = X.SubstructureNotifyMask | X.FocusChangeMask | X.KeyPressMask | X.KeyReleaseMask


class Frame:
    def __init__(self, desktop: Desktop, title: str, *, is_fixed: bool) -> None:
        self.is_closed = False
        self.child: XWindow | None = None
        self.on_resized: Callable[[Size], None] = lambda size: None
        """Told of a size that the UI did not choose itself."""
        self._desktop = desktop
        self.is_fixed = is_fixed
        self._requested_size: Size | None = None
        self._place: Place | None = None
        self._sizing: Sizing | None = None
        self._is_stale = False
        black = desktop.screen.black_pixel
        self.window = desktop.root.create_window(
            0, 0, *_SIZE_FOR_UNDECIDED, 0, X.CopyFromParent, background_pixel=black
        )
        self.window.set_wm_protocols([desktop.atom("WM_DELETE_WINDOW")])
        self.window.set_wm_hints(flags=Xutil.InputHint, input=1)
        self.toplevel = Toplevel(desktop, self.window, _EVENTS)
        self.toplevel.dress(title)
        desktop.listeners.append(self._on_event)

    def request_size(self, size: Size) -> None:
        """The UI asks for a size. It may do so from any thread."""
        if size.is_real:
            self._requested_size = size

    def adopt(self, widget: int) -> bool:
        """Find the UI's window. Its requests and ours are not ordered, so it may come late."""
        children = self.window.query_tree().children
        named = self._desktop.window(widget) if 0 < widget < 1 << 29 else None
        if named and named not in children:
            # Some UIs ignore ui:parent, and leave it to the host to move their window.
            strays = [window for window, _ in self._desktop.own_windows() if window != self.window]
            if named in strays:
                named.reparent(self.window, 0, 0)
                children.append(named)
        self.child = named if named in children else next(iter(children), None)
        if self.child is None:
            return False
        self.child.change_attributes(event_mask=X.PropertyChangeMask)
        self.child.configure(x=0, y=0)
        self.child.map()
        with unless_gone():
            self._offer_drops(self.child)
        self._is_stale = True
        return True

    def show(self, place: Place | None, *, may_take_focus: bool) -> None:
        own = size = _SIZE_FOR_UNDECIDED
        with unless_gone():
            own = size = self._first_size()
            if place:
                size = self._limits(own).clamp(Size(place.width, place.height))
            if place and place.is_reachable(self._desktop):
                self._place = place
                self.window.configure(x=place.x, y=place.y)
            self._set_hints(own)
            self.window.configure(width=size.width, height=size.height)
        if size == own:
            self._sizing = Sizing(_SIZE_FOR_UNDECIDED, size)
        if not may_take_focus:
            shun_focus(self._desktop, self.window)
        self.window.map()
        self._desktop.display.sync()

    def settle(self) -> None:
        """Only now is the UI given the size that it had last time. Any sooner, some miss it."""
        if self._sizing is None and self.child:
            with unless_gone():
                own, frame = _size_of(self.child), _size_of(self.window)
                size = self._limits(own).clamp(frame)
                self._requested_size = None
                self._give_child(size)
                self._resize(size)
                self._sizing = Sizing(frame, size)

    def update(self) -> None:
        if self.child is None and not self.adopt(0):
            return
        if self._sizing and (self._is_stale or self._requested_size):
            self._is_stale = False
            with unless_gone():
                self._follow_sizes(self._sizing)

    def _first_size(self) -> Size:
        assert self.child
        requested, self._requested_size = self._requested_size, None
        own = _size_of(self.child)
        hints = self.child.get_wm_normal_hints()
        offers = [requested, own, _hinted(hints, Xutil.PBaseSize, "base_")]
        offers += [_hinted(hints, Xutil.PMinSize, "min_"), _SIZE_FOR_UNDECIDED]
        size = next(size for size in offers if size and size.is_real)
        size = size if requested else self._hinted_limits().clamp(size)
        if size != own:
            self.child.configure(width=size.width, height=size.height)
        return size

    def _follow_sizes(self, sizing: Sizing) -> None:
        assert self.child
        requested, self._requested_size = self._requested_size, None
        if requested:
            self.child.configure(width=requested.width, height=requested.height)
        size = _size_of(self.child)
        if size.is_real and sizing.child_is(size):
            self._resize(size)
        else:
            self._set_hints(size)
        if fitting := sizing.frame_is(_size_of(self.window), self._limits(size)):
            self._give_child(fitting)

    def _resize(self, size: Size) -> None:
        self._set_hints(size)  # First, or the old limits would forbid it.
        self.window.configure(width=size.width, height=size.height)

    def _give_child(self, size: Size) -> None:
        assert self.child
        self.child.configure(width=size.width, height=size.height)
        self._desktop.display.sync()
        self.on_resized(size)

    def _hinted_limits(self) -> Limits:
        assert self.child
        hints, widest = self.child.get_wm_normal_hints(), Limits()
        smallest = _hinted(hints, Xutil.PMinSize, "min_") or widest.smallest
        largest = _hinted(hints, Xutil.PMaxSize, "max_") or widest.largest
        return Limits(smallest, largest.at_least(smallest))

    def _limits(self, size: Size) -> Limits:
        """What the user may do with a UI that has this size, which outranks its own hints."""
        hinted = self._hinted_limits()
        if self.is_fixed or hinted.is_fixed:
            return Limits(size, size)
        return Limits(hinted.smallest.at_most(size), hinted.largest.at_least(size))

    def _set_hints(self, size: Size) -> None:
        assert self.child
        limits, theirs = self._limits(size), self.child.get_wm_normal_hints()
        hints = {
            "flags": Xutil.PMinSize | Xutil.PMaxSize | Xutil.PWinGravity,
            "min_width": limits.smallest.width,
            "min_height": limits.smallest.height,
            "max_width": limits.largest.width,
            "max_height": limits.largest.height,
            # So that a position means the content's, whatever is drawn around it.
            "win_gravity": X.StaticGravity,
        }
        if self._place:
            hints["flags"] |= Xutil.USPosition
        if theirs and theirs.flags & Xutil.PAspect and not limits.is_fixed:
            hints["flags"] |= Xutil.PAspect
            hints |= {"min_aspect": theirs.min_aspect, "max_aspect": theirs.max_aspect}
        self.window.set_wm_normal_hints(hints)

    def _offer_drops(self, child: XWindow) -> None:
        """A drag looks only at top-level windows, so ours refers it to the UI's."""
        desktop = self._desktop
        if version := desktop.numbers(child, "XdndAware"):
            desktop.set_numbers(self.window, "XdndAware", Xatom.ATOM, version)
            proxy = desktop.numbers(child, "XdndProxy") or [child.id]
            # A proxy must name itself, to show that it is not left over from a crash.
            for window in (self.window, child):
                desktop.set_numbers(window, "XdndProxy", Xatom.WINDOW, proxy)

    def _on_event(self, event: XEvent) -> None:
        window, child = getattr(event, "window", None), self.child
        if event.type == X.ClientMessage and window == self.window:
            self.is_closed |= event.data[1][0] == self._desktop.atom("WM_DELETE_WINDOW")
        elif child is None or window not in (self.window, child):
            return
        elif event.type == X.ConfigureNotify:
            self._is_stale = True
        elif event.type == X.DestroyNotify:
            self.child = None
        elif event.type == X.PropertyNotify:
            self._is_stale |= event.atom == Xatom.WM_NORMAL_HINTS
            if event.atom == self._desktop.atom("XdndAware"):
                self._offer_drops(child)
        elif event.type == X.FocusIn and _takes_keys(child):
            # The user may have moved on since the event was sent.
            if self._desktop.display.get_input_focus().focus == self.window:
                child.set_input_focus(X.RevertToParent, X.CurrentTime)
        elif event.type in (X.KeyPress, X.KeyRelease) and _takes_keys(child):
            _forward_key(event, child)


def _size_of(window: XWindow) -> Size:
    geometry = window.get_geometry()
    return Size(geometry.width, geometry.height)


def _hinted(hints: Any, flag: int, prefix: str) -> Size | None:
    if not hints or not hints.flags & flag:
        return None
    size = Size(getattr(hints, prefix + "width"), getattr(hints, prefix + "height"))
    return size if size.is_real else None


def _takes_keys(window: XWindow) -> bool:
    hints = window.get_wm_hints()
    return not hints or not hints.flags & Xutil.InputHint or bool(hints.input)


def _forward_key(key: XEvent, child: XWindow) -> None:
    """For a key that was pressed before the focus had moved on to the UI."""
    if key.send_event:
        return  # The UI has passed it up to us, so it must not go back.
    is_press = key.type == X.KeyPress
    names = ("time", "root", "root_x", "root_y", "event_x", "event_y", "state", "detail")
    fields = {name: getattr(key, name) for name in names}
    kind = events.KeyPress if is_press else events.KeyRelease
    copy = kind(window=child, child=X.NONE, same_screen=1, **fields)
    child.send_event(copy, X.KeyPressMask if is_press else X.KeyReleaseMask)
