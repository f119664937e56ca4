"""The examples in the README and the manual."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def code_in(markdown, language):
    """All of the text's code in that language, as one program."""
    return "".join(re.findall(rf"```{language}\n(.*?)```", markdown, re.S))


def run_recipe(heading):
    """Runs one section of the recipes after their introduction, and returns the variables."""
    introduction, *sections = (DOCS / "recipes.md").read_text().split("\n## ")
    (section,) = (each for each in sections if each.startswith(heading + "\n"))
    variables = {}
    exec(code_in(introduction + section, "python"), variables)
    return variables
