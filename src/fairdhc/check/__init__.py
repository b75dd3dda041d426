"""The independent check: other engines test published limits against the feeder's.

A balanced feeder goes to power-grid-model, and a three-phase one to OpenDSS (`three_phase`). Of the
code that computes limits they use nothing but the feeder's description. `findings` imports neither.
"""
