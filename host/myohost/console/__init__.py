"""A clinic visit, and the editor of units, in a browser. See docs/console.md and docs/editor.md."""

from myohost.console._console import open_console
from myohost.console._editing import open_editor

__all__ = ["open_console", "open_editor"]
