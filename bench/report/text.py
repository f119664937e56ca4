"""Names from files, made fit to show."""


def printable(text: object) -> str:
    """Without the controls and lone surrogates that XML and UTF-8 cannot hold."""
    return "".join(c if c.isprintable() else "\N{REPLACEMENT CHARACTER}" for c in str(text))


def group_count(groups: int) -> str:
    return "1 group" if groups == 1 else f"{groups:,} groups"
