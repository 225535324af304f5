"""The UI process: one window for one plugin, which may die at any time and take nothing with it.

session.py is the main loop. Each kind of UI is a View: x11.py, gtk2.py, external.py, show.py,
clap/ and panel/. supervisor/ui/process.py is the other end of the channel.
"""
