"""The covariates' average effects, and their tables."""
