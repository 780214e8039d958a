"""The page on offline allocation shows what its example gives."""

from typer.testing import CliRunner

import matcher
from matcher.cli.main import build_app
from matcher.cli.unmet_minimums import why_unmet
from tests.deploy.pages import blocks


def test_the_example_gives_what_the_page_shows(tmp_path):
    market, plain, unmet, fair = (text for _, text in blocks("offline.md", "json", "text"))
    (path := tmp_path / "pc.json").write_text(market)
    for shown, options in ((plain, []), (fair, ["--fair"])):
        assert shown in CliRunner().invoke(build_app(), ["solve", str(path), *options]).output
    path.write_text(market.replace('"capacity": 2, "minimum": 2', '"capacity": 4, "minimum": 4', 1))
    assert why_unmet(matcher.solve(matcher.load_market(path))) == unmet.strip()
