"""Which check a feeder's cubes get. Only that one's engine is imported."""

from typing import Any

from fairdhc.grid import Feeder, PhaseFeeder


def cube_check(feeder: Feeder | PhaseFeeder) -> Any:
    """`PhaseCubeCheck` or `CubeCheck`, which are built alike."""
    if isinstance(feeder, PhaseFeeder):
        from fairdhc.check.three_phase.cubes import PhaseCubeCheck

        return PhaseCubeCheck
    from fairdhc.check.balanced.cubes import CubeCheck

    return CubeCheck
