"""`python -m streamer`, for where the `streamer` command is not on the path."""

import sys

from streamer.cli import main

sys.exit(main())
