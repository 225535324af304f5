"""What plugins are: descriptions, presets, state and atoms. Nothing here runs plugin code."""
