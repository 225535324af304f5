"""What the user asked for, checked before anything starts."""
