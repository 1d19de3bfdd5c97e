"""What must be set before the command imports anything."""

import gc
import os
import signal


def main() -> None:
    # Until there is something to clean up, Ctrl+C may end it at once, and without a traceback.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Importing makes objects that live for ever; walking them takes a fifth of a short run.
    gc.set_threshold(1_000_000)
    # Our matrices are small, and idle BLAS threads spin on the cores that ours need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from deblur_gui.cli import main as command
    from solvers.compute.memory import reuse_freed_memory

    reuse_freed_memory()
    command.main()


if __name__ == "__main__":
    main()
