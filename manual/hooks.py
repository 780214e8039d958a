"""MkDocs hooks that let the pages link as plain files do: to README.md, and to files beside docs/.

Such a file is copied to the site if it exists, so the strict build still fails on a broken link.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
_HOME = "index.md"
_RELATIVE_LINK = re.compile(r"(?<=\]\()[\w./-]+\.\w+(?=[)#])")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    files.append(File.generated(config, _HOME, abs_src_path=str(ROOT / "README.md")))
    for page in files.documentation_pages():
        for link in _RELATIVE_LINK.findall(page.content_string):
            path = _in_checkout(page.src_uri, link)
            if (ROOT / path).is_file() and not files.get_file_from_path(_on_site(path)):
                files.append(File.generated(config, _on_site(path), abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    def moved(link: re.Match[str]) -> str:
        path = _in_checkout(page.file.src_uri, link[0])
        return posixpath.relpath(_on_site(path), posixpath.dirname(page.file.src_uri) or ".")

    return _RELATIVE_LINK.sub(moved, markdown)


def _in_checkout(page: str, link: str) -> str:
    folder = "" if page == _HOME else posixpath.dirname(f"docs/{page}")
    return posixpath.normpath(posixpath.join(folder, link))


def _on_site(path: str) -> str:
    if path == "README.md":
        return _HOME
    return path.removeprefix("docs/") if path.startswith("docs/") else f"source/{path}"
