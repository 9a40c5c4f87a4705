"""Bond risk in plain Python. The public names are in `pipeline.api`."""
