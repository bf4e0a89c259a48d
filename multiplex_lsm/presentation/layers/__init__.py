"""The layers' parameters, degrees and shares of the variance, in sentences and figures."""
