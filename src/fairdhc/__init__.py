"""Fair dynamic hosting capacity of radial distribution feeders."""

import sys

from fairdhc.former_names import Finder

sys.meta_path.insert(0, Finder())  # type: ignore[arg-type]

__version__ = "0.1.0"
