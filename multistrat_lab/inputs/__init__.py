"""Internal: check what users bring, and turn labels into integer codes."""
