"""Pick the subcommand, and turn any error into one line and an exit status."""

import argparse
import importlib
import io
import os
import pkgutil
import re
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, NoReturn

from .. import __version__
from .._runtime import detached
from ..errors import DimercError, InvalidTypeError, InvalidValueError
from . import commands

_FAILED, _BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)
        # argparse takes "-pi/4" and "-1e-3" for options unless it is told otherwise.
        self._negative_number_matcher = re.compile(r"-([\d.]|pi|π)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        raise InvalidValueError(f"{message} (see `{self.prog} --help`)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="dimerc", description="Dimers and the six-vertex model.")
    parser.add_argument("--version", action="version", version=f"dimerc {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        if found.name.startswith("_"):
            continue
        command = importlib.import_module(f"{commands.__name__}.{found.name}")
        summary = (command.__doc__ or "").partition("\n")[0]
        subparser = subparsers.add_parser(found.name, help=summary, description=command.__doc__)
        command.add_arguments(subparser)
        subparser.add_argument("--json", action="store_true", help="print one JSON object")
        subparser.set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if sys.stdout is None:
        return _fail("error: standard output is closed; redirect it to a file", _FAILED)
    if argv is None and isinstance(sys.stdout, io.TextIOWrapper):
        # Help and tables hold Greek letters, which a legacy console may lack.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _job(sys.argv[1:] if argv is None else argv):
            args = _parser().parse_args(argv)
            status: int = args.run(args)
            sys.stdout.flush()
    except BrokenPipeError:
        _drop_output()
        return _PIPE_CLOSED
    except (InvalidValueError, InvalidTypeError) as error:
        return _fail(f"error: {error}", _BAD_INPUT)
    except (DimercError, MemoryError, OSError) as error:
        try:
            sys.stdout.flush()
        except OSError:
            _drop_output()
        return _fail(f"error: {str(error) or 'out of memory'}", _FAILED)
    except KeyboardInterrupt:
        status = _fail("interrupted", _INTERRUPTED)
        if argv is None and detached.any_running():
            os._exit(status)  # Python would wait for LAPACK to finish.
    return status


def _job(words: Sequence[str]) -> AbstractContextManager[None]:
    """MPI starts before parsing: a rank that exited sooner would leave the others waiting."""
    if "--mpi" not in words:
        return nullcontext()
    from ..mpi._job import job

    return job()


def _drop_output() -> None:
    """Python flushes once more on its way out, and would report the same failure again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, status: int) -> int:
    # Without standard error, print would write among the results.
    if sys.stderr is not None:
        with suppress(OSError, ValueError):
            print("dimerc:", " ".join(message.split()), file=sys.stderr)
    return status
