"""Publishes a dump as Iceberg tables. Needs the extra `tiflight[iceberg]`."""

import json
from pathlib import Path
from typing import TypedDict, cast

import pyarrow as pa
import pyarrow.parquet as pq
from pyiceberg.catalog import Catalog
from pyiceberg.exceptions import NoSuchTableError
from pyiceberg.io import FileIO, load_file_io
from pyiceberg.io.pyarrow import parquet_file_to_data_file
from pyiceberg.manifest import DataFile, DataFileContent, FileFormat
from pyiceberg.table import Table, Transaction
from pyiceberg.typedef import Record

FORMAT = 1
SOURCE = "tiflight.dump"
COLUMNS = "tiflight.columns"
SNAPSHOT = "tiflight.snapshot"
NAME_MAPPING = "schema.name-mapping.default"


class _File(TypedDict):
    path: str
    bytes: int


class _Part(TypedDict):
    rows: int
    file: _File


class _Table(TypedDict):
    name: str
    kind: str
    columns: list[dict[str, str]]
    parts: list[_Part]


class _Manifest(TypedDict):
    format: int
    database: str
    snapshot: str
    tables: list[_Table]


def publish(dump: str | Path, catalog: Catalog, namespace: str | None = None) -> dict[str, Table]:
    """Commits each table of a dump as the next snapshot of an Iceberg table, which refers to the dump's own files.

    `dump` is a folder or an `s3://` URL, read with the catalog's properties. The namespace is by default the name of
    the database. Each table is committed by itself; after a failure, publish again. Returns the tables by name.
    """
    root = str(dump).rstrip("/") if "://" in str(dump) else str(Path(dump).resolve())
    io = load_file_io(catalog.properties, root)
    manifest = _read_manifest(io, root)
    namespace = namespace or manifest["database"]
    catalog.create_namespace_if_not_exists(namespace)
    return {
        table["name"]: _publish_table(catalog, namespace, io, root, table, manifest["snapshot"])
        for table in manifest["tables"]
        if table["kind"] == "table" and table["parts"]
    }


def _read_manifest(io: FileIO, root: str) -> _Manifest:
    file = io.new_input(f"{root}/manifest.json")
    if not file.exists():
        raise FileNotFoundError(f"{root} has no manifest.json, so it holds no finished dump")
    with file.open() as stream:
        manifest = cast(_Manifest, json.loads(stream.read()))
    if manifest["format"] > FORMAT:
        raise ValueError(f"The dump in {root} has format {manifest['format']}. Use a newer tiflight package")
    for part in (part for table in manifest["tables"] for part in table["parts"]):
        if {"", ".", ".."} & set(part["file"]["path"].split("/")):
            raise ValueError(f"The dump's path {part['file']['path']!r} may lead out of its folder")
    return manifest


def _publish_table(catalog: Catalog, namespace: str, io: FileIO, root: str, dumped: _Table, snapshot: str) -> Table:
    # PyIceberg's catalogs take a dot for the end of a namespace.
    identifier = (*namespace.split("."), dumped["name"].replace(".", "@002e"))
    with io.new_input(f"{root}/{dumped['parts'][0]['file']['path']}").open() as stream:
        schema = pq.read_schema(stream)
    types = {column["name"]: str(schema.field(column["name"]).type) for column in dumped["columns"]}
    try:
        table = catalog.load_table(identifier)
    except NoSuchTableError:
        # The files are the dump's, so Iceberg's own clean-ups must leave them alone.
        properties = {SOURCE: root, COLUMNS: json.dumps(types), "gc.enabled": "false"}
        table = catalog.create_table(identifier, schema, properties=properties)
    if table.properties.get(SOURCE) != root:
        raise ValueError(f"{'.'.join(identifier)} was not published from {root}. Drop it, or name another namespace")
    current = table.current_snapshot()
    published = int(current.summary[SNAPSHOT] or 0) if current and current.summary else 0
    if published >= int(snapshot):
        return table
    stored = {task.file.file_path: task.file for task in table.scan().plan_files()}
    wanted = {f"{root}/{part['file']['path']}": part for part in dumped["parts"] if part["rows"] > 0}
    with table.transaction() as transaction:
        _follow_columns(transaction, schema, types)
        with transaction.update_snapshot({SNAPSHOT: snapshot}).overwrite() as change:
            for path in stored.keys() - wanted.keys():
                change.delete_data_file(stored[path])
            for path in sorted(wanted.keys() - stored.keys()):
                change.append_data_file(_data_file(io, transaction, path, wanted[path]))
    return table


def _data_file(io: FileIO, transaction: Transaction, path: str, part: _Part) -> DataFile:
    try:
        return parquet_file_to_data_file(io, transaction.table_metadata, path)
    except (OverflowError, ValueError):
        # Its statistics have a value that Python cannot hold, such as the year 0. They serve only to skip files.
        return DataFile.from_args(
            content=DataFileContent.DATA,
            file_path=path,
            file_format=FileFormat.PARQUET,
            partition=Record(),
            record_count=part["rows"],
            file_size_in_bytes=part["file"]["bytes"],
        )


def _follow_columns(transaction: Transaction, schema: pa.Schema, types: dict[str, str]) -> None:
    """A dump writes all of a table anew when its columns change, so a column of a new type can be a new column."""
    old_types = json.loads(transaction.table_metadata.properties[COLUMNS])
    if list(old_types.items()) != list(types.items()):
        with transaction.update_schema() as update:
            for name, old_type in old_types.items():
                if types.get(name) != old_type:
                    update.delete_column((name,))
        with transaction.update_schema() as update:
            update.union_by_name(schema)
        with transaction.update_schema() as update:
            for name in reversed(types):
                update.move_first((name,))
    mapping = transaction.table_metadata.schema().name_mapping.model_dump_json()
    transaction.set_properties({COLUMNS: json.dumps(types), NAME_MAPPING: mapping})
