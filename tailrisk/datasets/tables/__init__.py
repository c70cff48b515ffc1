"""Read a table as a person saved it: `files` finds the cells, the other modules their meaning."""

from tailrisk.datasets.tables.read import read_table

__all__ = ["read_table"]
