"""The `pijax` command: arguments in, tables out."""

import os
import sys
from collections.abc import Sequence

import jax
import typer

from pijax._cli import process
from pijax._cli.calibrate import calibrate
from pijax._cli.chain import chain
from pijax._cli.distributed import AnotherProcessError
from pijax._cli.output import printable
from pijax._cli.price import price
from pijax._cli.surface import surface

_ANOTHER_FAILED, _BAD_INPUT = 1, 2

app = typer.Typer(
    help="Option prices and Greeks by path integrals.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (surface, price, chain, calibrate):
    app.command()(command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status. Without `arguments`, it is the process's own."""
    process.tolerate_any_text()
    status = _run(arguments)
    # On its way out, JAX would wait for the other processes to finish.
    if arguments is None and (status > 128 or (status and jax.distributed.is_initialized())):
        process.leave_at_once(status)
    return status


def _run(arguments: Sequence[str] | None) -> int:
    try:
        with process.orderly_termination():
            app(arguments, prog_name="pijax")
    except SystemExit as stop:
        return int(stop.code or 0)
    except AnotherProcessError as error:
        return _refuse(str(error), _ANOTHER_FAILED)
    except ValueError as error:
        return _refuse(str(error))
    except OSError as error:
        where = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        return _refuse(where + (error.strerror or str(error)))
    return 0


def _refuse(message: str, status: int = _BAD_INPUT) -> int:
    print(printable(f"Error: {message}"), file=sys.stderr)
    return status
