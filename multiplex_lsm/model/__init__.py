"""The model in plain arrays: codes, priors, observed data, parameters and simulation."""
