"""The SQLAlchemy dialect `tiflight://`. Needs the extra `tiflight[sqlalchemy]`."""

from sqlalchemy.dialects import registry

from tiflight.sqlalchemy.dialect import TiflightDialect

# For a copy that is on the path but not installed, and so has no entry point.
registry.register("tiflight", __name__, "TiflightDialect")
registry.register("tiflight.adbc", __name__, "TiflightDialect")

__all__ = ["TiflightDialect"]
