"""A reader for each format. It gives the records of its input, and decides nothing else."""
