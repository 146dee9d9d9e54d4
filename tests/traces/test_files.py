"""However a table is saved, it gives the same trace or a clear refusal."""

import bz2
import csv
import gzip
import lzma
import sys

import pandas as pd
import pytest
from traces.made_up import zipped

from uavgym.traces import sources, table, text


def as_csv(frame, **keywords):
    return frame.to_csv(index=False, lineterminator="\n", **keywords)


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " "])
@pytest.mark.parametrize("decimal", [".", ","])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_separator_and_decimal_mark_are_found(
    trips, save, reads_as_clean, separator, decimal, quoting
):
    trips.insert(0, "note", ['a, "b"; c', ""] * 100)
    trips[["lat", "lon"]] = trips[["lat", "lon"]].map(lambda x: str(x).replace(".", decimal))
    path = save(as_csv(trips, sep=separator, quoting=quoting))
    assert reads_as_clean(path)["separator"] == separator


SAVED = {
    "crlf": lambda s: s.replace("\n", "\r\n"),
    "cr": lambda s: s.replace("\n", "\r"),
    "doubled cr": lambda s: s.replace("\n", "\r\r\n"),
    "no last line end": str.rstrip,
    "sep line": lambda s: "sep=;\n" + s.replace(",", ";"),
    "title": lambda s: "Trips by latitude, longitude and time\nExported,2024-05-01,\n\n" + s,
    "title with numbers": lambda s: "Bounds,40.1,-74.2,41.0,-73.1\n" + s,
    "long preamble": lambda s: "# note 1\n" * 400 + s,
    "units row": lambda s: s.replace("\n", "\nUTC,deg,deg\n", 1),
    "comment header": lambda s: "# " + s.replace(",", " "),
    "empty rows": lambda s: s.replace("\n", "\n\n,,\n"),
    "trailing separators": lambda s: s.replace("\n", ",,\n"),
    "trailing separators below the header": lambda s: s.replace("\n", ",\n").replace(
        ",\n", "\n", 1
    ),
    "padded": lambda s: s.replace(",", " ,  "),
    "aligned": lambda s: s.replace(",", "    "),
    "footer": lambda s: s + "\nTotal,200\n",
    "minus sign": lambda s: s.replace(",-", ",−"),
    "hemispheres": lambda s: s.replace(",-", "° N,W "),
    "gzip": lambda s: gzip.compress(s.encode()),
    "bzip2": lambda s: bz2.compress(s.encode()),
    "xz": lambda s: lzma.compress(s.encode()),
    "zip": lambda s: zipped({"a/t.csv": s, "__MACOSX/a/._t.csv": "x", "README.txt": "x"}),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_form_reads_as_the_clean_file(trips, save, reads_as_clean, form):
    assert reads_as_clean(save(SAVED[form](as_csv(trips))))["slots"] == 40


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_the_encoding_is_found(trips, save, reads_as_clean, encoding):
    trips = trips.rename(columns={"lat": "Breite", "lon": "Länge"}).assign(Ort="Münchner Straße")
    report = reads_as_clean(save(as_csv(trips).encode(encoding)))
    assert (report["encoding"], report["columns"]["lon"]) == (encoding, "Länge")


def test_a_cyrillic_code_page_is_found(trips, save, reads_as_clean):
    trips.columns = ["Время", "Широта", "Долгота"]
    content = as_csv(trips.assign(Место="Красная площадь")).encode("cp1251")
    assert reads_as_clean(save(content))["encoding"] == "cp1251"


def test_bad_rows_are_counted_by_reason(trips, save, reads_as_clean, caplog):
    lines = as_csv(trips).splitlines()
    lines[100:100] = [
        "\ufefftime,lat,lon",
        "",
        "2024-03-02 10:00:00,,",
        "2024-03-02 10:00:00,NULL,-73.98",
        "2024-03-02 10:00:00,north,-73.98",
        "2024-03-02 10:00:00,0,0",
        "2024-03-02 10:00:00,404.1,-73.98",
        ",40.75,-73.98",
        "2024-02-30 10:00:00,40.75,-73.98",
        "2024-03-02 10:00:00,7,40.75,-73.98",
    ]
    report = reads_as_clean(save("\n".join(lines)))
    assert report["rows_read"] == 210
    assert report["rows_dropped"] == {
        "repeated header": 1,
        "empty row": 1,
        "no position": 2,
        "unreadable position": 1,
        "position 0,0": 1,
        "position out of range": 1,
        "no time": 1,
        "unreadable time": 1,
        "wrong number of fields": 1,
        "outside the cell": 200 - report["rows_in_cell"],
    }
    assert "1 unreadable time (such as '2024-02-30 10:00:00')" in caplog.text


@pytest.mark.parametrize("place", [0, 3])
def test_quoted_line_breaks_survive_the_edge_of_a_block(
    trips, save, reads_as_clean, monkeypatch, place
):
    monkeypatch.setattr(text, "BLOCK", 1000)
    trips.insert(place, "note", ["two\nlines, or\nthree", "one"] * 100)
    assert reads_as_clean(save(trips))["rows_read"] == 200


def test_a_stray_quote_swallows_no_rows(trips, save, reads_as_clean):
    trips.insert(1, "note", ["STRAY" if n in (20, 60, 199) else "ok" for n in range(200)])
    assert reads_as_clean(save(as_csv(trips).replace("STRAY", '"12 inch')))["rows_read"] == 200


def test_a_last_line_that_was_cut_short_is_dropped(trips, save, reads_as_clean):
    content = as_csv(trips.assign(fare=1)) + "2024-04-20 10:00:00,40.75,-73.98"
    assert reads_as_clean(save(content))["rows_dropped"]["wrong number of fields"] == 1


def test_joined_files_with_columns_in_another_order_are_refused(trips, save, refusal):
    assert "another order" in refusal(save(as_csv(trips) + as_csv(trips[["time", "lon", "lat"]])))


def test_parquet_reads_as_the_clean_file(trips, tmp_path, reads_as_clean):
    pytest.importorskip("pyarrow")
    trips["time"] = trips["time"].dt.tz_localize("UTC").dt.tz_convert("America/New_York")
    trips.set_index("time").to_parquet(tmp_path / "t", row_group_size=70)
    assert reads_as_clean(tmp_path / "t")["file_type"] == "parquet"


def test_the_sheet_with_positions_is_read(trips, tmp_path, reads_as_clean, refusal):
    pytest.importorskip("openpyxl")
    path = tmp_path / "t.xlsx"
    split = trips.assign(date=trips["time"].dt.normalize(), time=trips["time"].dt.time)
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Trips in March"]}).to_excel(book, sheet_name="Notes")
        split.to_excel(book, sheet_name="March", startrow=2, startcol=1)
    assert reads_as_clean(path)["sheet"] == "March"
    with pd.ExcelWriter(path, mode="a") as book:
        trips.to_excel(book, sheet_name="Copy")
    assert "--sheet" in refusal(path)
    assert reads_as_clean(path, sheet="3")["sheet"] == "Copy"


def test_parquet_without_pyarrow_names_the_extra(save, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "[files]" in refusal(save(b"PAR1"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("\ufeff\n \n", "empty"),
        ("time,lat,lon\n", "no rows"),
        ('[{"lat": 1}]', "JSON"),
        (bytes(range(256)) * 20, "not text"),
        (gzip.compress(b"time,lat,lon\n" * 99, mtime=0)[:30], "cut short"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        (zipped({"a.csv": "1", "b.csv": "2"}), "in 'a.csv'"),
        (zipped({"README": "1"}), "0 data files"),
        ("time,lat,lon\n" + "2024-03-01 10:00,40,75,-73,98\n" * 9, "header's 3 fields"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_an_unusable_file_is_refused_with_its_cause(save, refusal, content, cause):
    assert cause in refusal(save(content))


def test_a_path_that_is_no_file_is_refused(tmp_path, refusal):
    assert "does not exist" in refusal(tmp_path / "absent.csv")
    assert "folder" in refusal(tmp_path)
    assert "DataFrame" in refusal([1, 2])


@pytest.mark.parametrize("form", ["crlf", "gzip", "xz", "zip"])
def test_the_size_limit_holds_after_decompression(trips, save, refusal, monkeypatch, form):
    monkeypatch.setattr(table, "MAX_BYTES", 50_000)
    assert "size limit" in refusal(save(SAVED[form](as_csv(trips) * 10)))


def test_the_size_limit_holds_for_parquet_and_xlsx(trips, tmp_path, refusal, monkeypatch):
    pytest.importorskip("pyarrow")
    pytest.importorskip("openpyxl")
    monkeypatch.setattr(table, "MAX_BYTES", 50_000)
    monkeypatch.setattr(sources, "MAX_WORKBOOK_BYTES", 50_000)
    trips["id"] = "x" * 1000
    trips.to_parquet(tmp_path / "t.parquet")
    trips.assign(id=trips["id"] + trips.index.astype(str)).to_excel(tmp_path / "t.xlsx")
    for path in tmp_path.iterdir():
        assert path.stat().st_size < 50_000
        assert "size limit" in refusal(path, id_column="id")


def test_the_row_limit_holds(trips, save, refusal, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 199)
    assert "199 rows" in refusal(trips)
    assert "199 rows" in refusal(save(trips))


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_goes_to_standard_error_only_on_request(
    trips, save, reads_as_clean, capsys, monkeypatch, terminal
):
    monkeypatch.setattr("rich.console.Console.is_terminal", terminal)
    monkeypatch.setattr("uavgym._progress.PIPED_SECONDS", 0)
    path = save(trips, "[red]t.csv")
    reads_as_clean(path)
    assert "Reading" not in capsys.readouterr().err
    reads_as_clean(path, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "Reading [red]t.csv" in err
    assert terminal or err == "Reading [red]t.csv: 100%\n"
