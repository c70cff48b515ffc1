"""read_table on a million rows, beside pandas.read_csv on the same file."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _tools import show, timed

import tailrisk as tr

ROWS = 1_000_000


def simulated_claims() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    days = pd.to_timedelta(rng.integers(0, 9000, ROWS), "D")
    columns = {
        "date": pd.Timestamp("2000-01-01") + days,
        "region": rng.choice(["north", "south", "east", "west"], ROWS),
        "age": rng.integers(18, 90, ROWS),
        "exposure": rng.uniform(size=ROWS).round(4),
        "claim": rng.lognormal(7, 1.5, ROWS).round(2),
    }
    return pd.DataFrame(columns)


def compare(name: str, path: Path, truth: pd.DataFrame, **dialect: str) -> dict[str, object]:
    """Time both readers, and check our result. Only pandas is told the file's dialect."""
    our_time, result = timed(tr.read_table, path, repeats=3)
    pandas_time, _ = timed(partial(pd.read_csv, path, **dialect), repeats=3)
    assert np.allclose(result["claim"], truth["claim"])
    assert (result["date"] == truth["date"]).all()
    return {"file": name, "seconds": our_time, "times read_csv": our_time / pandas_time}


if __name__ == "__main__":
    table = simulated_claims()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")

        table.to_csv(path, index=False)
        rows.append(compare("plain", path, table))

        table.to_csv(path, index=False, sep=";", decimal=",", date_format="%d.%m.%Y")
        rows.append(compare("semicolons, decimal commas", path, table, sep=";", decimal=","))

        dollars = table["claim"].map("${:,.2f}".format)
        table.assign(claim=dollars).to_csv(path, index=False)
        rows.append(compare("currency and thousands marks", path, table))
    show("A million rows", rows)
