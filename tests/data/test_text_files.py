"""Text files as people save them give the numbers of a clean file, or a precise refusal."""

import re
import subprocess
import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

HEADER = "x,v,u,x_dot,v_dot\n"
BODY = "0.5,-1.25,3,0.001,1234.5\n2.125,0,-4,1e-3,7\n-0.75,8,1.5,2,-6.5\n"
CLEAN = HEADER + BODY
ROWS = [[0.5, -1.25, 3, 0.001, 1234.5], [2.125, 0, -4, 0.001, 7], [-0.75, 8, 1.5, 2, -6.5]]
POSITIONS = "column x = 1, v = 2, u = 3, x' = 4, v' = 5"


def with_column(header, *cells):
    lines = zip((header, *cells), CLEAN.splitlines(), strict=True)
    return "".join(f"{cell},{line}\n" for cell, line in lines)


def continental(text, separator=";"):
    return text.replace(",", separator).replace(".", ",")


FORMS = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "padded end": CLEAN + "\x1a\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0",
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("Prüfstand\n" + CLEAN).encode("cp1252"),
    "pasted with its code fence": f"```csv\n{CLEAN}```\n",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": "  " + CLEAN.replace(",", "   "),
    "aligned by tabs": CLEAN.replace(",", "\t\t", 6).replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": continental(CLEAN),
    "decimal commas and tabs": continental(CLEAN, "\t"),
    "decimal commas and spaces": continental(CLEAN, " "),
    "decimal commas in quotes": re.sub(r"[^;\n]+", r'"\g<0>"', continental(CLEAN)).replace(
        ";", ","
    ),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "continental thousands": continental(CLEAN).replace("1234,5", "1.234,5"),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "padding": CLEAN.replace(",", " , "),
    "minus signs": CLEAN.replace("-", "−"),
    "fortran": CLEAN.replace("1e-3", "1.0D-03"),
    "title": "Run 3, bench 2\nRate,100\n\n" + CLEAN,
    "padded title": "Run 3,,,,\n,,,,\n" + CLEAN,
    "long preamble": "".join(f"setting {k},{k}\n" for k in range(500)) + CLEAN,
    "comments": "# x, v and u\n" + CLEAN.replace("\n2.125", "\n% pause\n2.125") + "// end\n",
    "commented header": "# " + CLEAN,
    "commas over spaces": "# " + HEADER + BODY.replace(",", " "),
    "unit row": HEADER + "m,m/s,V,-,[m/s^2]\n" + BODY,
    "units in the header": "x [m],v (m/s),u[V],x_dot,v_dot\n" + BODY,
    "units between spaces": "x [m] v (m/s) u x_dot v_dot\n" + BODY.replace(",", " "),
    "case and spaces": " X , V,U,X Dot,V_DOT\n" + BODY,
    "other default names": "x,v,u,dx,v'\n" + BODY,
    "blank rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the body": HEADER + BODY.replace("\n", ",\n"),
    "trailing separators in the header": HEADER.replace("\n", ",,\n") + BODY,
    "index": with_column("", "0", "1", "2"),
    "unused faults": with_column("note", "NaN", "", "#N/A"),
    "unused text": with_column("note", '"a, ""b"""', '"two\nlines"', '5" pipe; 1 2 3 4 5 6 7'),
    "ditto marks": with_column("note", "start", '"', '"'),
    "ditto marks at the end": CLEAN.replace("\n", ',"\n').replace('"', "note", 1),
    "unused bad clock": with_column("t", "3", "soon", "1"),
    "unused repeated header": with_column("a,a", "1,2", "3,4", "5,6"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers_and_digest(bench, form):
    digest = bench.write(CLEAN).read().record.digest
    assert bench.write(FORMS[form]).rows() == ROWS
    assert bench.read().record.digest == digest
    assert bench.read().record.warnings == ()


@pytest.mark.parametrize("text", [BODY, CLEAN, "My run\n" + BODY, continental(BODY)])
def test_columns_by_position(bench, text):
    assert bench.write(text).rows(POSITIONS) == ROWS


@pytest.mark.parametrize("encoding", ["utf-8", "cp1253", "cp932", "utf-16"])
def test_a_name_picks_the_code_page(bench, encoding):
    assert bench.write(CLEAN.replace("x", "θ").encode(encoding)).rows("states θ, v") == ROWS


@pytest.mark.parametrize("cell", ["", "NaN", "-inf", "oops", "#DIV/0!", "1e999", "1_0", "5%"])
def test_a_bad_cell_is_named(bench, cell):
    message = bench.write("title\n" + CLEAN.replace("-4", cell)).refusal()
    assert 'log.csv, row 2 (line 4), column 3 ("u")' in message
    assert cell in message
    assert bench.rows("rows 3..") == ROWS[2:]


@pytest.mark.parametrize("cell", ["NaN", "#N/A"])
def test_a_first_row_of_missing_values_is_not_taken_for_units(bench, cell):
    assert "row 1 (line 2)" in bench.write(HEADER + f"{cell}," * 5 + "\n" + BODY).refusal()


def test_text_amid_headerless_rows_is_not_taken_for_a_header(bench):
    assert "row 4 (line 4)" in bench.write(BODY + "a,b,c,d,e\n" + BODY).refusal(POSITIONS)


@pytest.mark.parametrize("end", ["\n", ",\n"])
def test_a_short_row_is_refused_even_if_its_used_cells_are_there(bench, end):
    text = "x,v,u,x_dot,v_dot,z\n1,2,3,4,5,6\n1,3,4,5,6\n1,2,3,4,5,6\n".replace("\n", end)
    assert 'row 2 (line 3), column 6 ("z"): the row is short' in bench.write(text).refusal()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (CLEAN.replace("2.125", "2,125"), "row 2 (line 3), column 6: the row has 6 cells"),
        (with_column("u", "1", "2", "3"), 'column 1 ("u") and column 4 ("u") could both be u'),
        (with_column("dx", "1", "2", "3"), "could both be x'"),
        (CLEAN + CLEAN, 'row 4 (line 5), column 1 ("x"): "x" is not a finite number'),
        (CLEAN.replace("-4", '"1,500"'), "could mean 1500 or 1.500"),
        (continental(CLEAN).replace("-4", "1.500"), "could mean 1500 or 1.500"),
        (continental(CLEAN).replace("-4", "0.5"), "lacks the decimal comma"),
        ("x;v;u;dx;dv\n1,234;1;2;3;4\n", "could mean 1234 or 1.234"),
        (CLEAN.replace("-4", "").replace(",", "\t"), 'column 3 ("u"): the cell is empty'),
        (BODY, "`column x = 1, v = 2, u = 3`"),
        (HEADER, "no rows of numbers"),
        ("", "no rows of numbers"),
        (bytes(range(256)), "neither text"),
    ],
)
def test_refusals(bench, text, expected):
    assert expected in bench.write(text).refusal()


def test_a_late_cell_settles_the_decimal_mark(bench):
    rows = bench.write("x;v;u;dx;dv\n" + "1,234;1;2;3;4\n" * 400 + "0,5;1;2;3;4\n").rows()
    assert (rows[0][0], rows[-1][0]) == (1.234, 0.5)


def test_what_is_skipped_or_assumed_is_reported(bench):
    record = bench.write(HEADER + "m,m/s,V,m/s,g\n#1,2,3,4,5\n" + BODY).read().record
    assert record.processing == ("log.csv: line 2 was skipped as a title or units.",)
    assert record.warnings == ("log.csv: line 3 was skipped as commented-out data.",)
    assert "1.234" in bench.write("x;v;u;dx;dv\n1.234;1;2;3;4\n").read().record.warnings[0]
    assert "header" in bench.write("0,1,2,3,4\n" + BODY).read(POSITIONS).record.warnings[0]


def test_a_missing_file_gets_a_suggestion(bench):
    assert 'did you mean "log.csv"' in bench.write(CLEAN).refusal('data "lgo.csv"')


@pytest.mark.parametrize("note", ["plain", '"forces, the slow path"'])
def test_decimals_are_correctly_rounded(bench, note):
    halfway = "1.00000000000000011102230246251565404236316680908203125"
    cells = [halfway, halfway + "1", "9007199254740993", "0.1", "8.41e21"]
    text = f"{HEADER.strip()},note\n{','.join(cells)},{note}\n"
    assert bench.write(text).rows() == [[float(Fraction(cell)) for cell in cells]]


def test_a_long_log_is_read_whole_and_never_held_as_text(bench):
    values = np.random.default_rng(0).normal(size=(60_000, 5))
    path = bench.folder / "log.csv"
    np.savetxt(path, values, delimiter=",", header=HEADER.strip())
    tracemalloc.start()
    read = bench.experiment()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal([*read.states, *read.inputs, *read.X1], values.T)
    assert peak < path.stat().st_size
    bench.write(path.read_text() + "1,2,,4,5\n")
    assert "row 60001 (line 60002), column 3" in bench.refusal()


def test_a_csv_needs_no_heavy_import(bench):
    code = (
        "import sys, pathlib; from ddc.compiler.io.files import open_file;"
        "open_file('log', pathlib.Path(sys.argv[1])).numbers([0]);"
        "print({'scipy', 'openpyxl', 'pandas', 'h5py', 'pyarrow'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, bench.write(CLEAN).folder / "log.csv"]
    assert subprocess.run(command, capture_output=True, text=True).stdout.strip() == "set()"


def test_the_fix_for_a_bad_last_row_names_only_rows_that_exist(bench):
    assert bench.write(CLEAN + "Total,1,2,3,4\n").refusal().endswith("as with `rows 1..3`")
