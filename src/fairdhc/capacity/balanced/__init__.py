"""Limits on the balanced model: the problem (P1), its engines and its proof."""
