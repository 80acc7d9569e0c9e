"""Internal: post-stratification, raking and the treatment of small cells, after Little (1993)."""
