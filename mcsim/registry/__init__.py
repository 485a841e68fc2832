"""From TOML, or the same keys in Python, to a validated and immutable experiment."""
