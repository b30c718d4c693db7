"""`python -m bwcone`"""

import sys

from bwcone.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
