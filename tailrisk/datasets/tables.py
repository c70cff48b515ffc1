"""Another path to the file reader, which lives in `tailrisk.reading`."""

from tailrisk.reading import cells, columns, dates, files, layout, numbers, read, read_table

__all__ = ["cells", "columns", "dates", "files", "layout", "numbers", "read", "read_table"]
