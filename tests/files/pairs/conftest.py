import pytest

from matcher.files.market.load import load_market
from matcher.files.reading import TableReading


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Saves each text as NAME.csv in the working folder, which is returned."""
    (folder := tmp_path / "conf").mkdir()
    monkeypatch.chdir(folder)

    def save(**tables):
        for name, text in tables.items():
            (folder / (name if "." in name else f"{name}.csv")).write_text(text, encoding="utf-8")
        return folder

    return save


@pytest.fixture
def load():
    def read(source, *settings, **options):
        return load_market(source, TableReading(setting=settings, **options))

    return read
