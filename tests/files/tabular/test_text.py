import os

import pytest

from matcher.files.tabular.text import read_lines, read_text
from matcher.model import limits
from tests.files.samples import refusal


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("utf-8-sig", "café 设计"),
        ("utf-16", "café 设计"),
        ("utf-16-le", "café 设计"),
        ("utf-16-be", "café 设计"),
        ("utf-32", "café 设计"),
        ("cp1252", "café"),
        ("cp1252", "développement, José, Jürgen, Søren, cœur – 5 €"),
        ("cp1252", "informação"),
        ("cp1250", "język, księgowość"),
        ("cp1250", "čeština, účetnictví"),
        ("cp1254", "yazılım, öğretmen"),
        ("cp1251", "дизайн"),
        ("cp1253", "σχεδιασμός, λογιστής"),
        ("cp1255", "עיצוב, תכנות, הנהלת חשבונות"),
        ("cp1256", "تصميم, برمجة, محاسبة"),
        ("gbk", "数据分析, 翻译"),
        ("gbk", "系统维护"),
        ("cp932", "データ分析"),
        ("cp949", "번역, 회계"),
        ("cp950", "設計, 資料分析, 翻譯"),
    ],
)
def test_text_is_the_same_in_every_encoding(tmp_path, caplog, encoding, words):
    text = f'id,skills,rate\nw1,"{words}",2\nw2,python,3\n'
    (tmp_path / "a").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_text(tmp_path / "a") == "".join(read_lines(tmp_path / "a")) == text
    assert ("it is not UTF-8" in caplog.text) == (not encoding.startswith("utf"))


@pytest.mark.parametrize(("parts", "line"), [(("utf-8", "cp1252"), 3), (("cp1252", "utf-8"), 2)])
def test_a_file_in_two_encodings_is_refused_at_its_line(tmp_path, parts, line):
    (tmp_path / "a").write_bytes(b"id\n" + b"".join("crème\n".encode(part) for part in parts))
    assert f"line {line}: it is not UTF-8" in refusal(tmp_path / "a", read_text)[0]


def test_a_code_page_is_found_far_into_a_file(tmp_path):
    (tmp_path / "a").write_bytes(b"plain\n" * 400_000 + "café\n".encode("cp1252"))
    assert read_text(tmp_path / "a").endswith("plain\ncafé\n")


def test_a_pipe_is_read():
    source, sink = os.pipe()
    os.write(sink, "café".encode("utf-16"))
    os.close(sink)
    assert read_text(f"/dev/fd/{source}") == "café"
    os.close(source)


def test_what_is_no_text_file_is_refused(tmp_path):
    (tmp_path / "packed").write_bytes(b"\x1f\x8b\x08\0\0\0\0\0" + bytes(range(256)))
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    for name, cause in {
        "packed": "not text",
        "huge": "larger than 256 MiB",
        "absent": "no such file",
        ".": "a folder",
        "x" * 300: "cannot be read",
    }.items():
        assert cause in refusal(tmp_path / name, read_text)[0]


def test_an_endless_line_is_refused(tmp_path):
    (tmp_path / "a").write_text("ok\n" + "x" * 2 * limits.MAX_LINE_LENGTH)
    assert "line 2" in refusal(tmp_path / "a", lambda path: list(read_lines(path)))[0]
