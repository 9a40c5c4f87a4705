"""One module a stage: read from the warehouse, compute, hand back rows."""
