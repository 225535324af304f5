"""One plugin kept playing: failover, restart policy, presets, controls and status."""
