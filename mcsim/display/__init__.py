"""One fit as text and as a diagnostic plot."""
