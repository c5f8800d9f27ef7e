"""`python -m ddc` is the `ddc` command."""

import sys

from ddc.cli import main

sys.exit(main())
