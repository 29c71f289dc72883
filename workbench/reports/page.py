"""An executed notebook as one HTML page that needs neither a network nor a kernel."""

import base64
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from workbench.reports.execution import headings
from workbench.reports.exhibits import EXHIBIT
from workbench.reports.findings import is_summary
from workbench.reports.methods import methods
from workbench.reports.outputs import RESULTS, write_sealed
from workbench.reports.repeating import FACTS
from workbench.reports.steps import histories_in
from workbench.studies.shared.wording import in_words

_TEMPLATES = Path(__file__).parent / "templates"
_NEEDS_KERNEL = "The controls of this figure need a running kernel: open report.ipynb in JupyterLab and run it."
_CAPTION = re.compile(r"^ *# Caption: *(.+)$", re.MULTILINE)
_HEADING = re.compile(r"<h2[^>]*>(.*?)</h2>", re.DOTALL)
_WARNING = re.compile(r"^.*?:\d+: (\w*Warning): (.*)$", re.MULTILINE)
_FIGURE_DATA = re.compile(r"^ *var docs_json = .*$", re.MULTILINE)
_STYLESHEET = re.compile(r'"url":"https://[\w.]+/panel/[\w.]+/dist/((?:[\w-]+/)*[\w.-]+\.css)[^"]*"')


class _Figures:
    """Makes figures stand alone: Panel would fetch its stylesheets, and leaves text in its scripts unescaped."""

    def __init__(self) -> None:
        self.stylesheets: dict[str, str] = {}

    def _local(self, found: re.Match[str]) -> str:
        content = files("panel").joinpath("dist", found[1]).read_bytes()
        self.stylesheets[found[1]] = f"data:text/css;base64,{base64.b64encode(content).decode()}"
        return f'"url":stylesheets["{found[1]}"]'

    def offline(self, html: str) -> str:
        return _FIGURE_DATA.sub(lambda line: _STYLESHEET.sub(self._local, line[0].replace("<", r"\u003c")), html)


def _notices(stream: str) -> list[str]:
    """The messages of the warnings in a cell's error stream, without the places that issued them."""
    found = _WARNING.findall(stream)
    return list(dict.fromkeys(text if kind == "DataWarning" else f"{kind}: {text}" for kind, text in found))


def _needs_kernel(output: Any) -> bool:
    """Whether a figure's controls call back into Python, as a DynamicMap's do."""
    return bool(re.match(r"[:\w]*(DynamicMap)|(?s:.*):DynamicMap", output.get("data", {}).get("text/plain", "")))


def _markdown(source: str) -> str:
    from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

    return str(MarkdownWithMath(renderer=IPythonRenderer(exclude_anchor_links=True)).render(source))


@dataclass(frozen=True)
class _Block:
    """A piece of the page: "prose", "output" and "script" are HTML, and "notice" and "text" are not."""

    kind: str
    content: str
    #: Such as "Figure 2", for an output that has a caption.
    label: str = ""
    caption: str = ""
    file: str = ""


def _shown(data: Any, figures: _Figures) -> Iterator[_Block]:
    """An output in the richest of its forms."""
    if "application/javascript" in data:
        yield _Block("script", f"<script>{data['application/javascript']}</script>")
    elif "text/html" in data:
        yield _Block("output", figures.offline(data["text/html"]))
    elif "text/markdown" in data:
        yield _Block("output", _markdown(data["text/markdown"]))
    elif "image/svg+xml" in data:
        yield _Block("output", data["image/svg+xml"])
    elif kind := next((each for each in ("image/png", "image/jpeg") if each in data), None):
        yield _Block("output", f'<img alt="figure" src="data:{kind};base64,{data[kind]}">')
    elif "text/plain" in data:
        yield _Block("text", data["text/plain"])


def _caption(exhibit: Any, section: str) -> str:
    """For want of a written one: the titles of a figure, or what a table's rows are, after the section's heading."""
    section = re.sub(r"^\d+\. +", "", section)  # a heading's number would stand beside the figure's own
    titles = [title for title in exhibit["titles"] if title.casefold() != section.casefold()]
    rows = [f"One row for each {in_words(exhibit['rows'])}"] if exhibit.get("rows") else []
    parts = filter(None, [section, "; ".join(titles or rows)])
    return " ".join(part if part[-1] in ".?!" else f"{part}." for part in parts)


def _outputs(cell: Any, section: str, figures: _Figures) -> Iterator[tuple[Any, _Block]]:
    written = iter(_CAPTION.findall(cell.source))
    for output in cell.outputs:
        if output.output_type == "stream" and output.name == "stderr":
            yield from ((output, _Block("notice", notice)) for notice in _notices(output.text))
        elif output.output_type == "stream":
            yield output, _Block("text", output.text)
        elif _needs_kernel(output):
            yield output, _Block("notice", _NEEDS_KERNEL)
        for block in _shown(output.get("data", {}), figures):
            if (exhibit := output.metadata.get(EXHIBIT)) and block.kind == "output":
                label, caption = f"{exhibit['kind'].title()} {exhibit['number']}", next(written, None)
                caption = caption or _caption(exhibit, section)
                block = replace(block, label=label, caption=caption, file=exhibit.get("file", ""))
            yield output, block


def _blocks(cells: list[Any], figures: _Figures) -> tuple[list[_Block], list[_Block], list[str]]:
    """What stands before the table of contents, what stands after it, and its headings."""
    opening: list[_Block] = []
    body: list[_Block] = []
    contents: list[str] = []

    def with_anchor(heading: re.Match[str]) -> str:
        contents.append(re.sub("<[^>]*>", "", heading[1]))
        return f'<h2 id="section-{len(contents)}">{heading[1]}</h2>'

    for place, (cell, section) in enumerate(zip(cells, headings(cells), strict=True)):
        if cell.cell_type == "markdown":
            prose = _Block("prose", _HEADING.sub(with_anchor, _markdown(cell.source)))
            (body if place else opening).append(prose)
        elif cell.cell_type == "code":
            for output, block in _outputs(cell, section, figures):
                is_opening = is_summary(cell, output) and block.kind != "script" and not block.label
                (opening if is_opening else body).append(block)
    return opening, body, contents


def write_page(notebook: Path, page: Path, title: str) -> None:
    """The question and the findings come first; the methods and the way to repeat the run come last."""
    import nbformat

    document, figures = nbformat.reads(notebook.read_text(encoding="utf-8"), as_version=4), _Figures()
    opening, body, contents = _blocks(document.cells, figures)
    results = notebook.with_name(RESULTS)
    paragraph, references = methods(histories_in(results) if results.exists() else [])
    html = render(
        "report.html.j2",
        title=title,
        opening=opening,
        contents=contents,
        body=body,
        stylesheets=figures.stylesheets,
        simulated=any("<b>Simulated data:</b>" in block.content for block in opening),
        methods=paragraph,
        references=references,
        facts=document.metadata[FACTS],
        code=[cell.source for cell in document.cells if cell.cell_type == "code" and cell.source.strip()],
    )
    write_sealed(page, html)


def render(template: str, **values: Any) -> str:
    """Fill in a template. Every value is escaped, unless the template says otherwise."""
    import jinja2

    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_TEMPLATES), autoescape=True)
    return environment.get_template(template).render(**values)
