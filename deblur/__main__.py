"""The command's entry, which is ready for Ctrl-C before it loads anything."""

import sys


def main() -> None:
    try:
        from deblur.cli import app

        app.main()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
