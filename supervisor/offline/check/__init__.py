"""`check`: puts a plugin through trials, to find its bugs before the gig does."""
