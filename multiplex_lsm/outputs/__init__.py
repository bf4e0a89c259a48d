"""A fit's files: the archive, Gephi's formats, the report and the explorer."""
