"""Publishes a dump that is on S3, and prints the rows that PyIceberg finds in each table: count_on_s3.py DUMP FOLDER"""

import json
import os
import sys

from pyiceberg.catalog.sql import SqlCatalog

from tiflight.iceberg import publish

dump, folder = sys.argv[1:]
s3 = {
    "s3.endpoint": os.environ["AWS_ENDPOINT_URL"],
    # Without a region, PyIceberg would ask AWS for the bucket's.
    "s3.region": os.environ["AWS_REGION"],
    "s3.access-key-id": os.environ["AWS_ACCESS_KEY_ID"],
    "s3.secret-access-key": os.environ["AWS_SECRET_ACCESS_KEY"],
}
catalog = SqlCatalog("lake", uri=f"sqlite:///{folder}/catalog.db", warehouse="s3://lake/warehouse", **s3)
print(json.dumps({name: table.scan().to_arrow().num_rows for name, table in publish(dump, catalog).items()}))
