"""The program that scripts/study runs."""

import sys

from studies.cli import main

if __name__ == "__main__":
    sys.exit(main())
