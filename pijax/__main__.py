"""`python -m pijax` is the `pijax` command."""

import sys

from _pijax_command import main

sys.exit(main())
