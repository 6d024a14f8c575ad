"""MkDocs hooks, which make a site of pages that also read well in the repository.

The README becomes the home page, the notebook a page, and the docstrings the reference. Equations
become MathML, which browsers draw without scripts or a network.
"""

import html
import json
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
NOTEBOOK = "examples/rydberg_otoc.ipynb"
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")
CODE = re.compile(r"(<pre.*?</pre>|<code.*?</code>|<math.*?</math>|<[^>]*>)", re.DOTALL)
POWER = re.compile(r"\^(?:\{([^{}]*)\}|\(([^()]*)\)|([^\W²]+))")
INDEX = re.compile(
    r"(?<![A-Za-z]{2})(?<=\w)_(?:\{([^{}]*)\}|\(([^()]*)\)|([A-Za-z0-9]{1,2})(?![A-Za-z0-9_]))"
)


def on_files(files, config):
    readme = (ROOT / "README.md").read_text("utf-8")
    readme = re.sub(r"\]\((?!https?:|#)", "](../", readme).replace("](../docs/", "](")
    pages = {"index.md": readme, "notebook.md": notebook_page(), "reference.md": reference_page()}
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    # Files of the repository that a page links to are served as text.
    texts = [page.content_string for page in files.documentation_pages()]
    for path in sorted({path for text in texts for path in OUTSIDE.findall(text)}):
        files.append(File.generated(config, f"files/{path}.txt", abs_src_path=str(ROOT / path)))


def on_page_markdown(markdown, page, **_):
    markdown = markdown.replace(f"](../{NOTEBOOK})", "](notebook.md)")
    markdown = OUTSIDE.sub(r"](files/\1.txt", markdown)
    if page.file.src_uri == "api.md":
        names = "|".join(public_paths())
        markdown = re.sub(rf"(?<!\[)`({names})(\([^`]*\))?`(?=[^|\n]* \| )", linked, markdown)
    return re.sub(r"^\$\$\n(.*?)\n\$\$$", equation, markdown, flags=re.MULTILINE | re.DOTALL)


def on_page_content(content, **_):
    """Raise the powers and lower the indices of the formulas that stand in running text."""
    parts = CODE.split(content)
    for k in range(0, len(parts), 2):
        parts[k] = POWER.sub(lambda found: f"<sup>{found[found.lastindex]}</sup>", parts[k])
        parts[k] = INDEX.sub(lambda found: f"<sub>{found[found.lastindex]}</sub>", parts[k])
    return "".join(parts)


def equation(found):
    mathml = convert(found[1], display="block")
    # A box that scrolls also clips, and without a math font the powers reach beyond it.
    style = "font-size: 1.15em; margin: 0.5em 0; padding: 0.5em 0; overflow-x: auto"
    return f'<div style="{style}">{mathml}</div>'


def public_paths():
    stub = (ROOT / "analog_vec" / "__init__.pyi").read_text("utf-8")
    found = re.findall(r"^from (\S+) import (\w+)", stub, re.MULTILINE)
    return {name: f"analog_vec{module}.{name}" for module, name in found}


def linked(found):
    """A name in a table of api.md, as a link to its reference. Commands have no link."""
    is_command = "## Python" not in found.string[: found.start()]
    return found[0] if is_command else f"[{found[0]}][{public_paths()[found[1]]}]"


def reference_page():
    """Every public name, in the groups and the order of api.md."""
    paths = public_paths()
    lines = [
        "# Python reference",
        "The examples run [in the folder described here](api.md#python).",
    ]
    for group in (ROOT / "docs" / "api.md").read_text("utf-8").split("\n### ")[1:]:
        cells = " ".join(re.findall(r"^\| (`.*?) \|", group, re.MULTILINE))
        lines.append("## " + group.partition("\n")[0])
        lines += [f"::: {paths[name]}" for name in re.findall(r"`(\w+)[^`]*`", cells)]
    return "\n\n".join(lines)


def notebook_page():
    parts = []
    for cell in json.loads((ROOT / NOTEBOOK).read_text("utf-8"))["cells"]:
        source = "".join(cell["source"]).replace("](../docs/", "](")
        parts.append(source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```")
        for output in cell.get("outputs", ()):
            if picture := output.get("data", {}).get("image/png"):
                parts.append(f'<img alt="" src="data:image/png;base64,{"".join(picture).strip()}">')
            else:
                text = html.escape("".join(output.get("text") or output["data"]["text/plain"]))
                parts.append(f"<pre><code>{text}</code></pre>")
    parts.append(f"This page is the notebook `{NOTEBOOK}`.")
    return "\n\n".join(parts)
