"""``python -m pl_dde.cli``, for where the script ``pl-dde`` is not on the path."""

import sys

from pl_dde.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
