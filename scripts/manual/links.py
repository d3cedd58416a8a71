"""A MkDocs hook that makes links written for the repository work on the site too.

Files outside docs/ that a page links to are published under project/. In the reference, a public
name or a path such as docs/reference/tables.md becomes a link.
"""

import logging
import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.links")

ROOT = Path(__file__).parents[2]
OUTSIDE = "project/"
LINK = re.compile(r"```.*?```|\]\((?!\w+:)([^)#\s]+)", re.DOTALL)
NAME = re.compile(
    r"<a .*?</a>|<h\d.*?</h\d>|<code>(?:qx\.([\w.]+)|([A-Z][\w.]+))</code>", re.DOTALL
)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    waiting = ["CHANGELOG.md", "CONTRIBUTING.md"]
    for file in files.documentation_pages():
        waiting += _targets(_source(file))
    while waiting:
        path = waiting.pop()
        if (ROOT / path).is_file() and _address(path) not in files.src_uris:
            files.append(File.generated(config, _address(path), abs_src_path=str(ROOT / path)))
            waiting += _targets(path) if path.endswith(".md") else []
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    def moved(found: re.Match[str]) -> str:
        if not found[1]:
            return found[0]
        address = _address(_resolved(_source(page.file), found[1]))
        return f"]({posixpath.relpath(address, posixpath.dirname(page.file.src_uri) or '.')}"

    return LINK.sub(moved, markdown)


def on_page_content(content: str, page: Page, files: Files, **_: Any) -> str:
    def to_name(found: re.Match[str]) -> str:
        name = found[1] or found[2]
        link = f'<autoref identifier="quantlib_ext.{name}" optional>{found[0]}</autoref>'
        return link if name else found[0]

    def to_page(found: re.Match[str]) -> str:
        if (target := files.src_uris.get(found[1])) is None:
            log.warning("%s: a docstring names %s, which is no page", page.file.src_uri, found[0])
            return found[0]
        return f'<a href="{target.url_relative_to(page.file)}">{found[0]}</a>'

    if "\n::: " not in (page.markdown or ""):
        return content
    return re.sub(r"docs/([\w/-]+\.md)", to_page, NAME.sub(to_name, content))


def _source(file: File) -> str:
    """Its path in the repository."""
    uri = file.src_uri
    return uri.removeprefix(OUTSIDE) if uri.startswith(OUTSIDE) else f"docs/{uri}"


def _address(path: str) -> str:
    return path.removeprefix("docs/") if path.startswith("docs/") else OUTSIDE + path


def _resolved(page: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def _targets(page: str) -> list[str]:
    links = LINK.findall((ROOT / page).read_text("utf-8"))
    return [_resolved(page, link) for link in links if link]
