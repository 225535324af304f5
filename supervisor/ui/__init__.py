"""One plugin's window, as the supervisor sees it."""
