"""``python -m streamhpss`` is the ``streamhpss`` command."""

from streamhpss.cli import main

if __name__ == "__main__":
    main()
