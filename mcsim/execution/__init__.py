"""Cells to seeded chunks, chunks to dask workers, and results to the Parquet store."""
