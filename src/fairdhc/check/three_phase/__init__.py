"""The independent check of three-phase limits, by OpenDSS.

Of a `PhaseFeeder` it takes the script, the names, the wiring and the limits, but no admittance and
no load model. Every value that it judges is OpenDSS's.
"""

from fairdhc.check.three_phase.checker import PhaseChecker, check_envelope
from fairdhc.check.three_phase.step import Box, boxes_of

__all__ = ["Box", "PhaseChecker", "boxes_of", "check_envelope"]
