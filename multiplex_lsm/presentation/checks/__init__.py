"""Goodness of fit, comparisons of models and traces, in figures."""
