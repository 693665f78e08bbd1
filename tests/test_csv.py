import csv
import io

import pyarrow as pa
from hypothesis import example, given
from hypothesis import strategies as st

from sewer_ray.records.files.export import csv_files

CELLS = (st.text(' =-,"\r\n\tä1'), st.floats(allow_nan=False), st.integers(-9, 9), st.booleans())


@given(st.lists(st.tuples(*(st.none() | cells for cells in CELLS)), min_size=1))
@example([('=a,"b"\n-c', -40.0, -1, True), (" @x", 1e-7, None, None)])
def test_a_table_comes_back_through_pythons_csv_reader(rows):
    table = pa.table(list(map(list, zip(*rows, strict=True))), ["=text", "x,y", "n", "flag"])
    text = csv_files({"t.csv": table})["t.csv"].decode("utf-8-sig")
    header, *found = csv.reader(io.StringIO(text, newline=""))
    assert header == ["'=text", "x,y", "n", "flag"]
    for (word, number, *rest), cells in zip(rows, found, strict=True):
        is_formula = (word or "").lstrip(" ").startswith(tuple("=+-@\t\r"))
        assert cells[0] == "'" * is_formula + (word or "")
        assert (float(cells[1]) if cells[1] else None) == number
        assert cells[2:] == ["" if cell is None else str(cell) for cell in rest]
