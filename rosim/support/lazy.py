"""Public names that are imported on first use. Each package lists them in its `__init__.pyi`.

This keeps `rosim --help` quick, and keeps a retrieval from importing the forward model.
"""

import time

from lazy_loader import attach_stub as attach_stub

FIRST_IMPORT_NS = time.time_ns()
"""When this process first imported rosim. If a source file is newer, the process may run its old code."""
