"""A result's first groups as an HTML table, for notebooks."""

import html
import re

# Notebooks typeset what stands between two dollar signs, except inside these classes.
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"
# Without `pre`, a browser merges the spaces in a string, and wraps every cell of a wide table.
# Jupyter styles the cells themselves, so they would not inherit a style from the table.
_CELL_STYLE = "white-space: pre; text-align: right; padding: 0.5em"


def to_html(printed: str) -> str:
    """Cuts the printed table into cells, by the rule of dashes under its heading.

    The library's own printing covers every type, reads only the first groups, and writes control
    characters as escapes, so a row is one line.
    """
    heading, rule, *rows, footer = printed.split("\n")
    spans = [slice(*dashes.span()) for dashes in re.finditer("-+", rule)]

    def row(line: str, tag: str) -> str:
        cells = (html.escape(line[span].strip(" ")) for span in spans)
        tags = (f'<{tag} style="{_CELL_STYLE}">{cell}</{tag}>' for cell in cells)
        return f"<tr>{''.join(tags)}</tr>"

    body = "".join(row(line, "td") for line in rows)
    return (
        f'<div class="{_NO_FORMULAS}"><table><thead>{row(heading, "th")}</thead>'
        f"<tbody>{body}</tbody></table><p>{footer}</p></div>"
    )
