"""The `cantle` command."""

import signal
import sys

from ._core import run_command


def main() -> int:
    """Runs the command line with this process's arguments."""
    # The command handles Ctrl-C itself, unless it finds a handler in place.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return run_command(["cantle", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
