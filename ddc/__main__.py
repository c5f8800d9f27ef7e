"""`python -m ddc` is the `ddc` command."""

import sys

from ddc.cli import script

sys.exit(script())
