"""`deblur compile`."""

from deblur_gui.cli import options as shared
from deblur_gui.cli.console import cancel_on_interrupt, progress_bar, show


def compile(quiet: shared.Quiet = False) -> None:
    """Compile the inner loops now, so that the first restoration is quick."""
    from deblur_gui.workspace.compiling import compile_kernels
    from solvers.compute import cache_health

    with cancel_on_interrupt() as control, progress_bar(quiet) as progress:
        cache_health.has_announced = True
        compile_kernels(control, progress)
    if not quiet and not cache_health.is_unusable:
        show("The inner loops are compiled for this computer.")
