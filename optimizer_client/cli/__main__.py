"""`python -m optimizer_client.cli` is `orpd`."""

import sys

from optimizer_client.cli import main

if __name__ == "__main__":
    sys.exit(main())
