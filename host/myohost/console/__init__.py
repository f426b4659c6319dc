"""A clinic visit in a browser. See docs/console.md."""

from myohost.console._console import open_console

__all__ = ["open_console"]
