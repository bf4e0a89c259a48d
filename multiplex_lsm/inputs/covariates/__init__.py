"""From the covariates that users ask for, by function or by formula, to their values."""
