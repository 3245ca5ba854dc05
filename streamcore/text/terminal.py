"""Users' text on its way to a terminal or a log line."""


def printable(text: str) -> str:
    """Spell out line breaks, escape sequences and other control characters."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
