"""What figures and tables share: their declarations, their plan, and what each is handed.

An exhibit is one module, `figures/figNN_name.py` or `tables/tableN_name.py`, and is found by that
name. Nothing here imports matplotlib, so the workflow plans quickly.
"""

from fairdhc.exhibits.context import Context
from fairdhc.exhibits.spec import Spec

__all__ = ["Context", "Spec"]
