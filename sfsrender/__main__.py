"""``python -m sfsrender``."""

import sys

from sfsrender.cli.main import main

sys.exit(main())
