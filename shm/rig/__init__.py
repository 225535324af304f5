"""What all the DSPs of one rig share: its clock, its volume and its MIDI mappings."""
