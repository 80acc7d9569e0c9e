"""Internal: the Polya posterior and its mixtures over candidate stratifications."""
