"""Write docs/reference from the code: `python -m manual.reference`."""

from pathlib import Path

from manual import command_lines, python_api

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"
PAGES = {"commands.md": command_lines.page, "python.md": python_api.page}


def text(name: str) -> str:
    return f"{PAGES[name]()}\n<!-- Written by `python -m manual.reference`. Do not edit. -->\n"


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name in PAGES:
        (FOLDER / name).write_text(text(name), "utf-8")
