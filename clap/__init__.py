"""CLAP's descriptions and presets. Only host/ runs plugin code, and only children import that."""
