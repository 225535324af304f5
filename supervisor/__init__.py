"""The command line and the supervisor. It spawns the other processes, and never imports them."""
