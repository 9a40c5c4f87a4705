import subprocess
import sys

import pandas as pd
import pytest

from pipeline.api import BondfactorError, load_factor_model, read_liabilities, read_quotes
from tests.support.site import ROOT


def test_the_api_needs_no_dagster():
    script = "import sys, pipeline.api; sys.exit('dagster' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


def test_read_quotes_gives_what_a_run_stores(site):
    prices = site.write("p.csv", "date,bond_id,clean_price\n2024-08-28,A,99.5\n2024-08-28,B,98\n")
    terms = site.write("t.csv", "bond_id,coupon_pct,maturity_date\nA,4.25,2031-06-30\n")
    with pytest.warns(UserWarning, match="missing_terms 1"):
        quotes = read_quotes(prices, terms, market="us_treasury")
    site.update("us_treasury", prices, terms, until="quotes")
    columns = ["bond_id", "coupon_pct", "clean_price", "row_number"]
    pd.testing.assert_frame_equal(quotes[columns], site.sql("SELECT * FROM quotes")[columns])


def test_liabilities_are_read_from_a_file(site):
    flows = read_liabilities(site.write("l.csv", "years;amount\n2;1000\n")).flows(
        pd.Timestamp("2024-01-02").date()
    )
    assert flows.amounts.tolist() == [1000]


def test_a_stored_model_loads_by_its_id(demo_site, monkeypatch):
    monkeypatch.setenv("BONDFACTOR_HOME", str(demo_site.folder))
    stored = demo_site.sql("""
        SELECT model_id, sensitivity_bp FROM factor_loadings WHERE basis = 'principal' AND factor = 'level'
        AND model_id = (SELECT MAX(model_id) FROM factor_models) ORDER BY tenor_years""")
    level = load_factor_model(stored["model_id"][0]).sensitivities("principal")[:, 0]
    assert 1e4 * level == pytest.approx(stored["sensitivity_bp"], rel=1e-12)
    with pytest.raises(BondfactorError, match="no factor model"):
        load_factor_model("absent")
