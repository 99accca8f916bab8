"""A client for tiflight gateways. `tiflight.spark` and `tiflight.iceberg` need their extras."""

from tiflight.client import Client, Part, TiflightError
from tiflight.uploads import Job, UnknownOutcomeError

__all__ = ["Client", "Job", "Part", "TiflightError", "UnknownOutcomeError"]
