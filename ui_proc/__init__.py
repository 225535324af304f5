"""The UI process."""
