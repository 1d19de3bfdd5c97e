"""The `deblur` command. Commands import the heavy libraries only once they run."""

import gc
import signal
import sys
import traceback
from collections.abc import Sequence
from typing import Annotated

import typer

from deblur_gui.cli import batch, compile, info, methods, psf, restore, simulate, stars
from deblur_gui.cli.console import say, warn
from solvers.compute import cache_health
from solvers.errors import Cancelled, InputError

BAD_INPUT = 2
FAILURE = 1
_INTERRUPTED = 130  # what typer makes of Ctrl+C
# Typer keeps this class in a private module.
_UsageError: type[typer.BadParameter] = typer.BadParameter.__bases__[0]

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    restore.restore,
    stars.stars,
    batch.batch,
    methods.methods,
    info.info,
    psf.psf,
    simulate.simulate,
    compile.compile,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"deblur-gui {version('deblur-gui')}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def deblur(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Restore blurred images. To begin:

    \b
    deblur simulate --scene cluster -o cluster.fits
    deblur restore cluster.fits --psf stars -o sharp.fits
    """
    if context.invoked_subcommand is None:
        print(context.get_help())
        raise typer.Exit(BAD_INPUT)


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    try:
        status = app(args=arguments, prog_name="deblur", standalone_mode=False) or 0
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except _UsageError as error:
        return _fail(error.format_message(), BAD_INPUT)
    except MemoryError:
        return _fail("There is not enough memory; --max-memory restores in tiles.", FAILURE)
    except (Cancelled, KeyboardInterrupt):
        status = _INTERRUPTED
    except Exception:
        traceback.print_exc()
        return _fail("This is a fault in the program; please report the lines above.", FAILURE)
    if advice := cache_health.advice():
        warn([advice])
    return _fail("Stopped on request.", FAILURE) if status == _INTERRUPTED else status


def _fail(message: str, status: int) -> int:
    say(f"deblur: {message}")
    return status


def main() -> None:
    # Unwinding, unlike the default, removes a half-written file. Under nohup, SIGHUP stays ignored.
    for number in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # not every console has σ
    status = run()
    gc.freeze()
    sys.exit(status)
