"""`python -m tieswitch` is the command line."""

import sys

from tieswitch.cli import main

if __name__ == "__main__":
    sys.exit(main())
