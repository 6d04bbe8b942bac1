"""Pages inside a notebook."""

from html import escape


def framed(html: str) -> str:
    """A page for `_repr_html_`, in a frame that runs no scripts and keeps its styles and `$` signs to itself."""
    box = "height:40em;resize:vertical;overflow:hidden;border:1px solid #ccc"
    size = "width:100%;height:100%;border:0"
    frame = f'<iframe sandbox title="sfe-opt report" style="{size}" srcdoc="{escape(html)}"></iframe>'
    return f'<div style="{box}">{frame}</div>'
