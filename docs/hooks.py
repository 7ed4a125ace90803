"""MkDocs hooks that let the same Markdown work on GitHub and as an offline site.

A relative link may leave `docs/`, such as to a source file. Its target becomes a page under
`repository/`. TeX between dollar signs becomes MathML, which browsers draw without a script.
"""

import html
import logging
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
OUTSIDE = "repository/"
LINK = re.compile(r"(?<=\]\()(?!https?:)([^)#\s]+)")
MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
BAR = re.compile("<mo>(?=&#x0007C;|&#x02016;)")
"""The bar of an absolute value or a norm, which browsers would stretch and space as an operator."""

LANGUAGES = {".py": "python", ".yaml": "yaml", ".toml": "toml", ".xacro": "xml"}

log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add every file outside `docs/` that a page links to, directly or through another."""
    waiting = [f"docs/{file.src_uri}" for file in files.documentation_pages()]
    while waiting:
        page = waiting.pop()
        for link in LINK.findall((ROOT / page).read_text(encoding="utf-8")):
            path = _resolve(link, page)
            uri, source = _to_uri(path), ROOT / path
            if files.get_file_from_path(uri) or not source.exists():
                continue  # MkDocs reports a missing target.
            if source.suffix == ".md":
                waiting.append(path)
            content = source.read_bytes() if uri.endswith(path) else _show(path)
            files.append(File.generated(config, uri, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point links at the site's copies, and rank the concept pages first in a search."""
    uri = page.file.src_uri
    if uri.startswith("concepts/"):
        page.meta["search"] = {"boost": 3}
    path = uri.removeprefix(OUTSIDE) if uri.startswith(OUTSIDE) else f"docs/{uri}"
    if not (ROOT / path).is_file():  # A listing from `_show`.
        return markdown
    folder = posixpath.dirname(uri) or "."
    return LINK.sub(
        lambda link: posixpath.relpath(_to_uri(_resolve(link[0], path)), folder), markdown
    )


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Replace TeX by MathML. An unknown command fails the strict build."""

    def to_mathml(match: re.Match[str]) -> str:
        tex, is_block = html.unescape(match[2]), match[1] == "div"
        mathml = convert(tex, display="block" if is_block else "inline")
        if "\\" in mathml:
            log.warning("%s: cannot convert %s", page.file.src_uri, tex)
        mathml = BAR.sub('<mo stretchy="false" lspace="0" rspace="0">', mathml)
        return f'<div class="equation">{mathml}</div>' if is_block else mathml

    return MATH.sub(to_mathml, content)


def _resolve(link: str, page: str) -> str:
    """Return a link's target as a path from the repository's root."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def _to_uri(path: str) -> str:
    """Return where the site has a path of the repository."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return OUTSIDE + path + ("" if path.endswith((".md", ".png", ".svg")) else ".md")


def _show(path: str) -> str:
    """Return a page that lists a source file or a folder, and that searches skip."""
    source = ROOT / path
    if source.is_dir():
        text = "\n".join(sorted(entry.name for entry in source.iterdir()))
    else:
        text = source.read_text(encoding="utf-8")
    language = LANGUAGES.get(source.suffix, "text")
    return f"---\nsearch: {{exclude: true}}\n---\n# `{path}`\n\n````{language}\n{text}\n````\n"
