"""Text files as people save them. The board reads them too, so it owns the decoding."""

from myoedge._text import read_text, read_toml

__all__ = ["read_text", "read_toml"]
