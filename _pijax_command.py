"""Starts the `pijax` command. It is outside the package, since importing that loads JAX."""

import signal


def main() -> int:
    # An import would swallow Ctrl-C or print its traceback, and there is nothing to clean up yet.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from pijax import _cli

    return _cli.main()
