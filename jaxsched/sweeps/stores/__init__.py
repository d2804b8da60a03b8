"""How a sweep's runs are kept: a file for each, or many in a Parquet file."""
