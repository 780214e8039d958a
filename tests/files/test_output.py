import csv
import io

import pytest

from matcher.errors import InputError
from matcher.files.output import atomic_writer, csv_bytes, refuse_overwriting, write_atomically
from tests.files.samples import folder


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "out").write_text("old")

    def write_half():
        with atomic_writer(tmp_path / "out") as stream:
            stream.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


def test_a_replaced_file_keeps_its_link_and_permissions(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    write_atomically(tmp_path / "link", b"new")
    assert (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("name", ["absent/out", "."])
def test_a_path_that_cannot_be_written_is_bad_input(tmp_path, name):
    with pytest.raises(InputError, match="cannot be written"):
        write_atomically(tmp_path / name, b"")


def test_an_input_is_never_the_output_but_an_earlier_result_may_be(tmp_path):
    market = folder(tmp_path, result="task,worker\n007,dev\n")
    (tmp_path / "link").symlink_to(market / "tasks.csv")
    refuse_overwriting(market / "result.csv", market)
    for source in (market, market / "tasks.csv"):
        with pytest.raises(InputError, match="an input"):
            refuse_overwriting(tmp_path / "link", source)


def test_text_is_no_formula_in_csv_and_numbers_stay_numbers():
    data = csv_bytes(["=a"], [["=1+1", " @x", "-x", "+x", "\tx", -1, 'é,"']])
    assert list(csv.reader(io.StringIO(data.decode("utf-8-sig")))) == [
        ["'=a"],
        ["'=1+1", "' @x", "'-x", "'+x", "'\tx", "-1", 'é,"'],
    ]
