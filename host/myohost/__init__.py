"""The laptop's side: read recordings, decompose them, and train filter bundles."""
