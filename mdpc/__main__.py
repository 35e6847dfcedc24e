"""`python -m mdpc`."""

import sys

from mdpc.cli.main import main

sys.exit(main())
