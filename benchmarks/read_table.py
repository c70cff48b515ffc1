"""read_table on a million rows, beside pandas.read_csv on the same file."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from _tools import show, timed

import tailrisk as tr

if __name__ == "__main__":
    rng, n = np.random.default_rng(0), 1_000_000
    table = pd.DataFrame(
        {
            "date": pd.Timestamp("2000-01-01") + pd.to_timedelta(rng.integers(0, 9000, n), "D"),
            "region": rng.choice(["north", "south", "east", "west"], n),
            "age": rng.integers(18, 90, n),
            "exposure": rng.uniform(size=n).round(4),
            "claim": rng.lognormal(7, 1.5, n).round(2),
        }
    )
    money = table.assign(claim=table["claim"].map("${:,.2f}".format))
    files = {
        "plain": (table, {}, {}),
        "semicolons, decimal commas": (
            table,
            {"sep": ";", "decimal": ","},
            {"date_format": "%d.%m.%Y"},
        ),
        "currency and thousands marks": (money, {}, {}),
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (data, dialect, more) in files.items():
            path = Path(folder, "table.csv")
            data.to_csv(path, index=False, **dialect, **more)
            ours, result = timed(tr.read_table, path, repeats=3)
            plain = timed(lambda: pd.read_csv(path, **dialect), repeats=3)[0]  # noqa: B023
            assert (
                np.allclose(result["claim"], table["claim"])
                and (result["date"] == table["date"]).all()
            )
            rows.append({"file": name, "seconds": ours, "times read_csv": ours / plain})
    show("A million rows", rows)
