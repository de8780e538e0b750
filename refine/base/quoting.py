"""A file's text, made fit for a message."""


def shown(text: str) -> str:
    """Short and without control characters."""
    text = "".join(c if c.isprintable() else "?" for c in " ".join(text[:400].split()))
    return text if len(text) <= 60 else text[:57] + "..."


def quoted(text: str) -> str:
    return f"'{shown(text)}'"
