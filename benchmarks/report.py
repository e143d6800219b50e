"""Results as Markdown, ready for the docs."""


def markdown(headers, rows) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"
