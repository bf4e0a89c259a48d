"""A fit in sentences and figures, with a folder for each subject.

No figure calls show(), or changes a global style.
"""
