"""A client for tiflight gateways. The modules `sqlalchemy`, `spark` and `iceberg` need their extras."""

from tiflight.client import Client, Part, TiflightError, UnknownOutcomeError
from tiflight.uploads import Job

__all__ = ["Client", "Job", "Part", "TiflightError", "UnknownOutcomeError"]
