"""Text tables as people save them."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksure as ls

PLAIN = "frame,x,y,note\n0,1667.8,2.5,café\n1,12.25,-3.125,b\n2,5101.0,4.0,c\n"
THUNDERSTORM = (
    '"id","frame","x [nm]","y [nm]","uncertainty_xy [nm]"\n'
    "1,1,1667.8,2516.6,23.6\n2,1,687.5,3767.6,19.7\n3,2,1700.25,2500.5,20.1\n"
)
TRACKMATE = (
    "LABEL,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
    "Label,Track ID,X,Y,Z,T,Frame\nLabel,Track ID,X,Y,Z,T,Frame\n,,(µm),(µm),(µm),(sec),\n"
    "ID1,4,13.5,25.25,0.0,0.0,0\nID2,4,13.75,25.5,0.0,0.5,1\nID3,,1.5,2.5,0.0,1.0,2\n"
)

RESAVED = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows code page": lambda text: text.encode("cp1252"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "spaces round cells": lambda text: text.replace(",", " , "),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "blank rows": lambda text: text.replace("\n", "\n\n  \n,,,\n"),
    "title": lambda text: "Spots of cell 3: x, y\nExposure,20,ms\n\n" + text,
    "separator line": lambda text: "sep=,\n" + text,
    "footer": lambda text: text + "\nExported on Monday\n\0\n",
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "doubled cr": lambda text: text.replace("\n", "\r\r\n"),
    "no last line end": str.rstrip,
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "rows in quotes": lambda text: "".join(
        '"' + line.replace('"', '""') + '"\n' for line in text.splitlines()
    ),
}


@pytest.mark.parametrize("resave", RESAVED.values(), ids=RESAVED)
@pytest.mark.parametrize("text", [PLAIN, THUNDERSTORM, TRACKMATE], ids=["plain", "storm", "mate"])
def test_a_resaved_file_gives_the_same_table(read_text, text, resave):
    clean, resaved = read_text(text), read_text(resave(text))
    assert len(clean) == 3
    pd.testing.assert_frame_equal(resaved, clean, check_exact=True)
    assert resaved.attrs == clean.attrs


@pytest.mark.parametrize(
    "text",
    [
        " FRAME , X , Y \n1.0,1234.5,2\n2.0,3,4\n",
        "# frame x y\n1e0   1.2345e3 2\n2e0   3 4\n",
        'frame,x,y\n1,"1,234.5",2\n2,3,4\n',
        'frame,x,y\n1,"1234,5",2\n2,3,4\n',
        "frame;x;y\n1;1.234,5;2\n2;3;4\n",
        "frame;x;y\n1;1 234,5;2\n2;3;4\n",
        "frame,x,y\n001,+1234.5,2\n# a remark\n002,3,4\n",
        '"frame","x","y"\n"a",1,1234.5,2\n"b",2,3,4\n',
        "frame,x,x,y\n1,1234.5,1234.5,2\n2,3,3,4\n",
        "frame,x,y,x_min,Δx,pos_x\n1,1234.5,2,7,8,9\n2,3,4,9,8,7\n",
        '"frame","x\n[nm]","y\n[nm]"\n1,1234.5,2\n2,3,4\n',
        "frame x [nm] y [nm] a b\n1 1234.5 2 7 7\n2 3 4 7 7\n",
        "t,y,x\n1,2,1234.5\n2,4,3\n",
    ],
)
def test_spellings_of_one_table(read_text, text):
    table = read_text(text)
    assert table[["frame", "x", "y"]].to_numpy().tolist() == [[1, 1234.5, 2], [2, 3, 4]]
    assert table["frame"].dtype == np.int64


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("Dear reader,\nthere is no table here.\n", "not a table"),
        ("0,1.5,2.5\n1,2.5,3.5\n", "no header.*--columns frame=1,x=2,y=3"),
        ("frame,x,q\n0,1,2\n", "no column 'y'.*--columns y="),
        ("x,y\n1,2\n", "no column 'frame'"),
        ("time,x,y\n0.02,1,2\n0.04,1,2\n", "time=time"),
        ("t,x,y\n0,1,2\n20,1,2\n40,1,2\n", "time=t"),
        ("frame,x,y\n0,1,2\n1,oops,2\n", "'x' holds the text 'oops' in data row 2"),
        ("x,y,frame\n1,2,0\noops,2,1\n", "'oops' in data row 2"),
        ("frame;x;y\n0;1,5;2\n1;oops;2,5\n2;1;1\n", "'oops' in data row 2"),
        ('frame,x,y\n0,1.5,2.5\n1,"1,234",2.5\n', "'1,234' in data row 2"),
        ("frame;x;y\n0;1,5;2,5\n1;1.234;2,5\n", "holds the text"),
        ("frame,x,y\n0.5,1,2\n", "whole numbers"),
        ("frame,x,y\n0,1,5,2,5\n", "line 2 has a stray delimiter"),
        ("frame,x,y,mass\n0,1,2,3\n1,1,2", "line 3 is cut short"),
        ("frame spot id x y mass\n0 1 2 3 4\n1 1 2 3 4\n", "line 2 is cut short"),
        ("frame,x,y\n0,1,2\n1,1\n2,1,2\n", "line 3 is cut short"),
        ('frame,x,y,n\n0,1,2,"a\n1,1,2,b\n2,1,2,"c\n3,1,2,d\n', "line 2.*stray quote"),
        ("frame,x,y\n0,1,2\nframe,x,y\n0,1,2\n", "holds the text"),
        ("frame,x,x,y\n0,1,2,3\n", "'x' and 'x.1'.*--columns"),
        ("frame,x [nm],x [px],y [nm]\n0,100,1,3\n1,200,5,3\n2,300,2,3\n", "disagree.*--columns"),
        ("frame,x [nm],x [um],y [nm]\n0,100,1,3\n1,200,2,3\n2,300,3,3\n", "disagree"),
        ("frame,x [nm],y [px]\n0,1,2\n", "is in nm, but 'y .px.' in px"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read_text, text, words):
    with pytest.raises(ls.InputError, match=f"spots.csv: .*{words}") as refusal:
        read_text(text)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,frame,x,y\n1,0,1.234,2\n2,1,3,4\nTotal,1,4.234,6\n", "footer"),
        ("frame,x,y,a\n0,1.234,2\n1,3,4,5\n", "too few cells"),
        ("frame\tx\ty\n0\t1,234\t2\n1\t3\t4\n", "decimal marks"),
    ],
)
def test_a_judgement_is_not_silent(read_text, text, words):
    with pytest.warns(ls.LinksureWarning, match=words):
        table = read_text(text)
    assert table["x"].tolist() == [1.234, 3]
    assert words in table.attrs["warnings"][0]


def test_text_stays_text(read_text):
    table = read_text(
        'frame,x,y,well,land,sum,note,id\n0,1,2,007,NA,=1+1,"a\nb",123456789012345678901\n'
        '1,1,2,8,NA,-2," c, ""d""",2\n'
    )
    assert table.iloc[:, 3:].to_numpy().tolist() == [
        ["007", "NA", "=1+1", "a\nb", "123456789012345678901"],
        ["8", "NA", "-2", ' c, "d"', "2"],
    ]


def test_a_column_is_judged_by_all_its_rows(read_text):
    table = read_text("frame;x;y;n\n" + "0;1;2;3\n" * 1000 + "0;1,5;2;a\n")
    assert (table["x"].iloc[-1], table["n"].iloc[0]) == (1.5, "3")


def test_a_header_alone_is_an_empty_table(read_text):
    assert read_text("frame,x,y\n").shape == (0, 3)


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", ".")]),
)
def test_numbers_are_read_exactly(tmp_path_factory, points, notation):
    written = pd.DataFrame(points, columns=["x", "y"]).rename_axis("frame").reset_index()
    path = tmp_path_factory.getbasetemp() / "exact.csv"
    written.to_csv(path, index=False, sep=notation[0], decimal=notation[1])
    pd.testing.assert_frame_equal(ls.read(path), written, check_exact=True)


def test_a_workbook_is_read_like_its_text(read_text):
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"About": ["cell 3"]}).to_excel(writer, sheet_name="notes")
        pd.read_csv(io.StringIO(THUNDERSTORM)).to_excel(
            writer, sheet_name="spots", index=False, startrow=2
        )
    pd.testing.assert_frame_equal(read_text(book.getvalue()), read_text(THUNDERSTORM))
