"""Each task attempt is an upload, and the driver commits those that won."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql.datasource import DataSourceArrowWriter, WriterCommitMessage

from tiflight.spark.options import Options
from tiflight.uploads import Job


@dataclass
class Uploaded(WriterCommitMessage):
    upload: str | None


class Writer(DataSourceArrowWriter):
    def __init__(self, options: Options, overwrite: bool) -> None:
        options.check_on_duplicate()
        client = options.client()
        self.job = Job(
            client,
            *options.table(),
            replace=options.is_on("replace"),
            deduplicate=options.is_on("deduplicate"),
            overwrite=overwrite,
            gateways=sorted(client.gateways()),
        )

    def write(self, iterator: Iterator[pa.RecordBatch]) -> Uploaded:
        task = TaskContext.get()
        return Uploaded(self.job.upload(iterator, task.partitionId() + task.attemptNumber() if task else 0))

    def commit(self, messages: Sequence[WriterCommitMessage | None]) -> None:
        self.job.commit(_uploads_in(messages))

    def abort(self, messages: Sequence[WriterCommitMessage | None]) -> None:
        self.job.discard(_uploads_in(messages))


def _uploads_in(messages: Sequence[WriterCommitMessage | None]) -> list[str]:
    """Spark lists the messages in the order of their partitions."""
    return [message.upload for message in messages if isinstance(message, Uploaded) and message.upload]
