"""The `fcnet` command."""

import signal
import sys
import sysconfig
from pathlib import Path

from . import _native


def main() -> int:
    """Runs the command line, and gives its exit status."""
    # Python's handler would only note Ctrl-C for later. Where a command can stop cleanly, it sets its own.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    program = Path(sys.argv[0])
    if program.suffix == ".py":
        program = Path(sysconfig.get_path("scripts"), "fcnet")
    return _native.main(["fcnet", *sys.argv[1:]], program)


if __name__ == "__main__":
    sys.exit(main())
