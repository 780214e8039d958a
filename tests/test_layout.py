import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_class_name_is_used_twice():
    sources = [
        path.read_text()
        for part in ("matcher", "producers")
        for path in (ROOT / part).rglob("*.py")
    ]
    names = Counter(
        name for source in sources for name in re.findall(r"^class (\w+)", source, re.M)
    )
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_the_development_page_names_every_part_and_only_files_that_exist():
    page, package = (ROOT / "docs/development.md").read_text(), ROOT / "matcher"
    parts = [path.parent.name for path in package.glob("*/__init__.py")]
    assert [part for part in parts if part not in page] == []
    assert [
        name for name in re.findall(r"`([\w/]+\.py)`", page) if not any(package.rglob(name))
    ] == []


def test_the_guide_to_extending_names_only_files_that_exist():
    names = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/extending.md").read_text())
    assert len(names) > 10
    assert [n for n in names if not ((ROOT / n).exists() or (ROOT / "matcher" / n).exists())] == []
