"""One module for each section of the report: a snapshot in, a `Section` out."""
