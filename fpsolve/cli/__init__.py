"""The `fpsolve` command. Each command imports what it needs, so that `--help` is instant."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from fpsolve.cli import calibrate, decide, results, tools
from fpsolve.cli.output import print_warning
from fpsolve.core.errors import CaseWarning, InputError, ToleranceError
from fpsolve.io.atomic import guarding_inputs
from fpsolve.version import __version__


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="fpsolve")
def command() -> None:
    """Fatigue crack growth risk from the Fokker-Planck equation.

    Start with `fpsolve example strip`, then `fpsolve run strip.toml --plot strip.png`.
    """


for _module in (results, decide, calibrate, tools):
    for _command in _module.COMMANDS:
        command.add_command(_command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit.

    The status is 0 for success, 2 for bad input, and 1 if the tolerance cannot be met or a file cannot be written.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are too small to gain from threads.
    atexit.register(gc.freeze)  # Spares the exit a slow search for garbage among the imported modules.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # Not every terminal can show Δ or ω.

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        print_warning(str(message))

    try:
        with warnings.catch_warnings(), guarding_inputs():
            warnings.showwarning = show_warning
            warnings.simplefilter("always", CaseWarning)
            command(arguments, prog_name="fpsolve")
    except (InputError, ToleranceError, OSError, MemoryError) as error:
        click.echo(f"error: {str(error) or 'out of memory'}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
