"""Dagster definitions, and the command line that launches them."""

import warnings

# Dagster would repeat these for every asset of every market. The tests hold the features to their use here.
warnings.filterwarnings("ignore", message="Parameter `backfill_policy` .* beta|Virtual assets .* preview")
