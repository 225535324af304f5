"""Linux: child processes, paths, locks, the terminal and systemd."""
