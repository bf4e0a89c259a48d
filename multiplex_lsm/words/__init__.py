"""A fit in plain sentences, each with its evidence."""
