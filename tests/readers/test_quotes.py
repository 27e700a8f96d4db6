import csv

import numpy as np
import pytest
from support.samples import as_text, assert_reads_as, clean_frame, read, refused, write

import panelboot as pb


def with_remarks(remarks, at=4, delimiter=","):
    """`remarks` maps rows to what they hold in as many further columns, written as it is."""
    rows = [line.split(delimiter) for line in as_text(sep=delimiter).splitlines()]
    count = len(next(iter(remarks.values())))
    more = {0: [f"remark{n}" for n in range(count)]} | remarks
    return "".join(delimiter.join(r[:at] + more.get(n, ["ok"] * count) + r[at:]) + "\n" for n, r in enumerate(rows))


@pytest.mark.parametrize("at", [0, 2, 4])
@pytest.mark.parametrize(
    "remarks",
    [
        {6: ['"'], 8: ['"']},
        {6: ['"'], 7: ['"'], 24: ['"']},
        {1: ['"']},
        {3: ['"big'], 9: ['12"']},
        {3: ['"big'], 9: ['"quoted"']},
        {3: ['"big', '12"']},
        {3: ['"', '"'], 4: ['"', '"']},
        {3: ['5" disk', '"'], 5: ["ok", '"']},
    ],
)
def test_stray_marks_swallow_nothing(remarks, at, tmp_path):
    panel = read(path := write(tmp_path, with_remarks(remarks, at)))
    assert_reads_as(pb.read_panel(path))
    assert_reads_as(panel)
    assert set(panel.column("remark0")) == {
        "ok",
        *(cells[0].replace('"quoted"', "quoted") for cells in remarks.values()),
    }
    assert "Quotation marks that enclose no cell" in panel.notes[0]


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
def test_cells_that_are_properly_quoted_stay_whole(quoting, tmp_path):
    pieces = ["a", "7", ",", ", ", '"', "\n", " b"]
    for seed in range(15):
        generator, frame = np.random.default_rng(seed), clean_frame()
        remarks = ["".join(generator.choice(pieces, generator.integers(1, 9))) + "z" for _ in range(24)]
        frame.insert(seed % 5, "remark", remarks)
        panel = read(path := write(tmp_path, as_text(frame, quoting=quoting)))
        assert_reads_as(pb.read_panel(path))
        assert_reads_as(panel)
        assert sorted(panel.column("remark")) == sorted(" ".join(remark.split()) for remark in remarks)
        assert panel.notes == ()


def test_an_unclosed_mark_that_hides_a_delimiter_is_refused(tmp_path):
    with refused("quotation mark in row 4 is never closed"):
        read(write(tmp_path, with_remarks({3: ['"big, heavy'], 9: ['"quoted"']})))


@pytest.mark.parametrize("delimiter", [" ", "\t", ","])
@pytest.mark.parametrize("row_name", ['"{}"', '"row {}"'])
def test_rs_write_table(delimiter, row_name, tmp_path):
    frame = clean_frame().assign(size=["a 5X disk, new", *"b" * 23])
    first, *rows = as_text(frame, delimiter, quoting=csv.QUOTE_NONNUMERIC).replace("X", '\\"').splitlines()
    path = write(tmp_path, "\n".join([first, *(row_name.format(n) + delimiter + row for n, row in enumerate(rows))]))
    for panel in read(path), pb.read_panel(path):
        assert_reads_as(panel)
        assert set(panel.column("size")) == {'a 5" disk, new', "b"}
        assert any("R's row names" in note for note in panel.notes)


def test_a_delimiter_at_the_end_of_each_row_is_no_row_name(tmp_path):
    assert read(write(tmp_path, "shop,2001,2002\n1,5,6,\n2,7,8,\n")).units == ("1", "2")
