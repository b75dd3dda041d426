"""The settings live in `fairdhc.settings`, where the independent check can read them too."""

from fairdhc.settings import TOLERATED_LOADING, TOLERATED_PU, Settings

__all__ = ["TOLERATED_LOADING", "TOLERATED_PU", "Settings"]
