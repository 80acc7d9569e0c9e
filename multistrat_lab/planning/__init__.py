"""Internal: choosing a sample before the survey."""
