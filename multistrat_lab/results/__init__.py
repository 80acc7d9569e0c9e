"""Internal: the objects that methods return, and how they print."""
