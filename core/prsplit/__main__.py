"""`python -m prsplit` is the `prsplit` command."""

import sys

from prsplit.cli import main

if __name__ == "__main__":
    sys.exit(main())
