"""Dagster definitions, and the command line that launches them."""

import warnings

# Dagster would repeat this for every asset of every market. The tests hold the feature to its use here.
warnings.filterwarnings("ignore", message="Parameter `backfill_policy` .* beta")
