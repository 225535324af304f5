"""The LV2 format, as far as a process that runs the plugin needs it."""
