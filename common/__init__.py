"""What every process needs, whatever the plugin's format: errors, files, units, descriptions."""
