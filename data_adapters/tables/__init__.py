"""The one place where files become tables, for every reader.

    from data_adapters.tables import read_tables

    for table in read_tables(path_or_frame_or_source, notes):
        if column := table.find("energy_mwh", "Energie"):
            start = table.times(table.require("start"), zone="Europe/Zurich")
            energy_mwh = table.numbers(column)
        notes += table.notes

`read_tables` opens folders, archives, workbooks, text, JSON, XML and Parquet; `read_each` also
skips the tables that a reader does not recognise. A `Table` finds columns by name and parses them;
its errors name the file, the row and the cure.
"""

from typing import TYPE_CHECKING

from markets.exports import lazy_exports

if TYPE_CHECKING:
    from data_adapters.tables.errors import NotRecognisedError
    from data_adapters.tables.reading import read_each, read_tables
    from data_adapters.tables.table import Table

__all__ = ["NotRecognisedError", "Table", "read_each", "read_tables"]

__getattr__ = lazy_exports(
    __name__,
    {
        "NotRecognisedError": ".errors",
        "Table": ".table",
        "read_each": ".reading",
        "read_tables": ".reading",
    },
)
