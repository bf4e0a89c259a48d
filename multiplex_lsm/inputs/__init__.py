"""The way in: from users' graphs, tables and files to labelled data and covariates."""
