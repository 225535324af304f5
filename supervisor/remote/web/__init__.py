"""The web page. launcher.py runs in the supervisor, and all the rest in `luma-web`."""
