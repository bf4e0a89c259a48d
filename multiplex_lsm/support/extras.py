"""The message for a feature whose optional packages are not installed."""


def missing_extra(purpose: str, extra: str) -> ImportError:
    """Return the error to raise. Its double quotes work in every shell, Windows's too."""
    return ImportError(
        f'{purpose}, install the extra "{extra}": pip install "multiplex_lsm[{extra}]"'
    )
