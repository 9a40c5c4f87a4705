"""Each day's factor durations and factor scores, under the model in force."""

from pipeline.warehouse.schema import bond_history_index, bond_key, day_table, integer, number, text
from pipeline.warehouse.tables.factor_models import factor_keys, model_id_column
from pipeline.warehouse.tables.standardised_curves import tenor_key

# A row a factor would be six times the rows, and writing rows is most of a backfill.
FACTORS_A_BLOCK = 3

factor_durations = day_table(
    "stored_factor_durations",
    "Factor durations and convexities of each bond, three factors of both bases to a row.",
    bond_key(),
    integer("block", "0 for the first three factors, 1 for the next three, and so on.", key=True),
    *(
        number(f"{basis}_{measure}_{slot}_bp", f"Factor {measure} for the block's {basis} factor {slot}.")
        for basis in ("principal", "rotated")
        for measure in ("duration", "convexity")
        for slot in range(1, FACTORS_A_BLOCK + 1)
    ),
    bond_history_index("stored_factor_durations"),
)

model_days = day_table(
    "stored_model_days",
    "The factor model in force on each day: the newest that saw only earlier days.",
    model_id_column(),
    text("fitted_market", "The market that the model was fitted on: another one if it is borrowed."),
    integer("model_age_days", "Calendar days since the last day that the model saw."),
)

factor_scores = day_table(
    "stored_factor_scores",
    "Each day's curve in terms of the factors. With changes as input, a day after a gap has none.",
    *factor_keys(),
    number("score", "The factor's value on the day, in standard deviations."),
)

unique_scores = day_table(
    "stored_unique_scores",
    "What the common factors leave of each tenor's input.",
    tenor_key(),
    number("unique_score", "The tenor's own factor, in standard deviations. A Heywood case has none."),
)
