"""The covariates' effects, in sentences, figures and a journal's cells."""
