"""Reads the parts of a result in Dask's workers. Usage: python dask_client.py grpc://127.0.0.1:31337"""

import sys

import dask.dataframe as dd
import pandas as pd
import pyarrow as pa

from tiflight import Client, Part


def read_part(part: Part, client: Client, schema: pa.Schema) -> pd.DataFrame:
    return pa.Table.from_batches(client.read(part), schema).to_pandas(types_mapper=pd.ArrowDtype)


if __name__ == "__main__":
    client = Client(sys.argv[1], database="test")
    client.load("dask_teas", pd.DataFrame({"name": ["Assam", "Sencha"], "grams": [250, 80]}), mode="replace")

    schema, parts = client.plan("SELECT name, grams FROM dask_teas")
    meta = schema.empty_table().to_pandas(types_mapper=pd.ArrowDtype)
    teas = dd.from_map(read_part, parts, args=[client, schema], meta=meta)
    print(teas[teas["grams"] > 100]["name"].compute(scheduler="processes", num_workers=2).tolist())
