"""The tables. Each `tableN_name.py` has a `SPEC` and `build(context) -> Table`."""
