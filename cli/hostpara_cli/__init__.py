"""The `hp` command."""

import gc
import os


def main() -> None:
    # The matrices are small, so BLAS threads cost more than they give. NumPy reads this on import.
    threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    if not any(name in os.environ for name in threads):
        os.environ.update(dict.fromkeys(threads, "1"))
    os.environ["MPLBACKEND"] = "agg"  # figures go only to files, whatever the shell has set
    # Importing makes many objects and no garbage, and at the exit all memory is freed anyway.
    # Searching for garbage at those two times would take a tenth of a short command.
    gc.disable()
    try:
        from hostpara_cli.app import run_app
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    gc.freeze()
    gc.enable()

    code = run_app()
    gc.freeze()
    raise SystemExit(code)
