"""`python -m pijax` is the `pijax` command."""

import sys

from pijax._cli import main

sys.exit(main())
