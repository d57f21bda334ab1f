"""`python -m pprnumba`."""

import sys

from pprnumba.cli import main

if __name__ == "__main__":
    sys.exit(main())
