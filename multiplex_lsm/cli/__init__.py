"""The multiplex-lsm command."""

import errno
import os
import sys
import warnings
from collections.abc import Sequence

from .arguments import build_parser
from .commands import compare, describe, fit, place, select
from .messages import say


def _drop_output() -> None:
    """Discard what is still to be printed, so that Python does not fail again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser([describe, select, compare, fit, place]).parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):  # A label must not fail on a narrow code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            options.run(options)
            sys.stdout.flush()
        except BrokenPipeError:  # The reader, such as head, has had enough.
            _drop_output()
        except (ValueError, TypeError, OSError, MemoryError, ImportError) as error:
            # An error in writing a file names it, so this one was in printing.
            if isinstance(error, OSError) and error.errno == errno.ENOSPC and not error.filename:
                error.filename = "standard output"
                _drop_output()
            say("error", error)
            return 1
        except KeyboardInterrupt:
            say("error", "interrupted")
            return 130
    return 0
