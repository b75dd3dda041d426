"""The figures. Each `figNN_name.py` has a `SPEC` and `draw(figure, context) -> caption`."""
