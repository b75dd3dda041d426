"""Download marginal emissions rates from version 3 of WattTime's API."""

from fairdhc.readers.watttime.client import Client
from fairdhc.readers.watttime.download import download_day, download_moer

__all__ = ["Client", "download_day", "download_moer"]
