"""The command's entry. Ctrl-C ends it quietly, even while the libraries are still loading."""

import os
import signal


def main() -> None:
    usual = signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    from .cli.main import main

    signal.signal(signal.SIGINT, usual)
    main()


if __name__ == "__main__":
    main()
