"""The sheet of files and conditions, as people type and save it."""

import datetime

import openpyxl
import pandas as pd
import pytest

import linksure as ls
from linksure.formats.tables.sample_sheet import read_sample_sheet

PLAIN = (
    "file,condition,replicate,mask,pixel size,frame interval\n"
    "a/1.tif,NA,1,a/1.roi,0.16,0.0075\n"
    "b 2.tif,10 µM <b>=1,2,,0.16,\n"
)
ROWS = [
    ("a/1.tif", "NA", "1", "a/1.roi", 0.16, 0.0075),
    ("b 2.tif", "10 µM <b>=1", "2", "", 0.16, None),
]


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "sheet.csv").write_bytes(text.encode(encoding))
    return read_sample_sheet(tmp_path / "sheet.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8-sig"),
        (
            PLAIN.replace("\n", "\n,,,,nm,[ms]\n", 1)
            .replace("0.16", "160")
            .replace("0.0075", "7.5"),
            "utf-8",
        ),
        (PLAIN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("sep=;\n" + PLAIN.replace(",", ";").replace("0.", "0,"), "cp1252"),
        (
            "My experiment,,\n\n" + PLAIN.replace(",", " , ").replace("\n", "\r") + ",,,,,\r",
            "utf-8",
        ),
        (
            "Notes,File name,Treatment,Day,ROI,Pixel_size_nm,Frame interval [ms/frame]\n"
            '"dim, but fine","""a/1.tif""",NA,1.0,a/1.roi,160,7.5\n'
            "# the second day\n"
            ",b 2.tif,10 µM <b>=1,2,-,0.16 µm,n/a\n",
            "utf-8",
        ),
    ],
)
def test_every_way_of_saving_gives_the_same_rows(tmp_path, text, encoding):
    sheet = read(tmp_path, text, encoding)
    assert [row[1:] for row in sheet.rows] == ROWS and sheet.notes == []


def test_a_workbook_and_a_table_give_them_too(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    page, header = book.create_sheet(), PLAIN.splitlines()[0].split(",")
    for row in (header, *ROWS, ["c.tif", 5, datetime.datetime(2024, 3, 1)]):
        page.append(row)
    book.save(tmp_path / "sheet.xlsx")
    *rows, last = read_sample_sheet(tmp_path / "sheet.xlsx").rows
    assert [row[1:] for row in rows] == ROWS and last[1:4] == ("c.tif", "5", "2024-03-01")
    assert [row[1:] for row in read_sample_sheet(pd.DataFrame(ROWS, columns=header)).rows] == ROWS


def test_what_was_assumed_is_said(tmp_path):
    rows, notes = read(tmp_path, "file,condition,cell mask\na.tif,WT\nb.tif,wt\nTyped on Monday\n")
    assert [row.condition for row in rows] == ["WT", "WT"]
    assert "the column 'cell mask' is not used" in notes.pop(0)
    assert "row 4 was taken for a remark" in notes[0] and "'wt' was taken to be 'WT'" in notes[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("frame,x,y\n1,2,3\n", "no row has the headings 'file' and 'condition'"),
        ("file,condition\n", "no files under its headings"),
        ("file,condition\na.tif,x\nb.tif\n", "row 3: the condition is empty"),
        ("file,condition,day\na.tif,x,1\nb.tif,x,\n", "row 3: the replicate is empty"),
        ("file,condition,pixel size\na.tif,x,160\n", "row 2: a pixel size of 160 micrometres"),
        ("file,condition,pixel size\na.tif,x,0,16\n", "row 2: has more cells than"),
        ("file,condition,interval (Hz)\na.tif,x,50\n", "row 2: the frame interval '50 hz'"),
        ("file,condition,Condition\na.tif,x,y\n", "two columns are called"),
    ],
)
def test_a_sheet_that_cannot_be_understood_is_refused(tmp_path, text, words):
    with pytest.raises(ls.InputError, match=words):
        read(tmp_path, text)
