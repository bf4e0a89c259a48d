"""The file format of saved fits, which docs/saving.md describes."""
