"""Your own data: `read_table` reads a file, and `prepare_*` make its table ready for the models.

`read.py` has the steps in order. The rest of the reader is machinery:

- `files` turns bytes into text, and `workbooks` turns an xlsx sheet into rows of text;
- `layout` finds the separator and the header, and `cells` cuts the text into a grid;
- `grid` names the grid's columns, and drops what is empty;
- `columns` decides what each column holds, with the help of `numbers` and `dates`.
"""

from tailrisk.reading.claims import prepare_claims
from tailrisk.reading.read import read_table
from tailrisk.reading.returns import log_returns, prepare_returns

__all__ = ["log_returns", "prepare_claims", "prepare_returns", "read_table"]
