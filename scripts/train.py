"""The same as ``streamhpss train``. See docs/training.md."""

import sys

from streamhpss.cli import main

if __name__ == "__main__":
    sys.argv.insert(1, "train")
    main()
