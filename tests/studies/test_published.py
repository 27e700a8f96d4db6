import pytest

import panelboot as pb
from panelboot.studies.published import read_published

PLAIN = """# A paper, Table 2
periods,test,method,rejection_rate,replications
20,01,wild,0.05,1000
20,"#2",NA,0.125,1000 # a remark
"""


def read(folder, text, encoding="utf-8"):
    (folder / "theirs.csv").write_bytes(text.encode(encoding))
    return read_published(folder / "theirs.csv", ["periods", "test"])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        (PLAIN, "utf-8-sig"),
        (PLAIN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (PLAIN.replace(",", ";").replace("0.", "0,"), "cp1252"),
        (PLAIN.replace(",method,", ", Method ,").replace(",wild,", ",wild ,") + ",,,,\n", "utf-8"),
    ],
)
def test_a_file_is_read_as_spreadsheets_save_it(tmp_path, text, encoding):
    found = read(tmp_path, text, encoding)
    assert found["published_source"].startswith("A paper")
    assert found["published"] == [
        {"periods": 20, "test": "01", "method": "wild", "rejection_rate": 0.05, "replications": 1000},
        {"periods": 20, "test": "#2", "method": "NA", "rejection_rate": 0.125, "replications": 1000},
    ]


@pytest.mark.parametrize(
    ("old", "new", "pattern"),
    [
        ("0.125", "", "Row 4 is incomplete"),
        ('"#2",NA', "01,wild", "Row 4 .* repeats"),
        ("0.05", "5 pct", "'rejection_rate' holds '5 pct' in row 3"),
        ("0.05", "inf", "'rejection_rate' holds inf in row 3"),
        ("periods", "T", "one column for each of periods, test, method, replications"),
    ],
)
def test_a_flawed_file_is_refused_with_the_place(tmp_path, old, new, pattern):
    with pytest.raises(pb.PanelbootError, match=f"theirs.csv.*{pattern}"):
        read(tmp_path, PLAIN.replace(old, new))


def test_an_error_from_below_the_reader_is_reported_as_bad_input(tmp_path):
    with pytest.raises(pb.PanelbootError, match="Cannot read the published figures"):
        read_published(tmp_path / "a\0b.csv", ["periods", "test"])


def test_the_remedy_asks_for_no_option_that_the_file_cannot_have(tmp_path):
    with pytest.raises(pb.PanelbootError, match="takes no options: save it as CSV in UTF-8"):
        read(tmp_path, PLAIN.replace("0.05,1000", "0.05,1000,7,8"))
