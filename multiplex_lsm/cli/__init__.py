"""The multiplex-lsm command."""

import os
import sys
import warnings
from collections.abc import Sequence

from .arguments import build_parser
from .commands import compare, describe, fit, place, select
from .messages import say


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser([describe, select, compare, fit, place]).parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):  # a label must not fail on a narrow code page
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            options.run(options)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader, such as head, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (ValueError, TypeError, OSError, MemoryError) as error:
            say("error", error)
            return 1
        except KeyboardInterrupt:
            say("error", "interrupted")
            return 130
    return 0
