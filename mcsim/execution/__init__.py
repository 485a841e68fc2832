"""Cells to seeded chunks, and chunks to workers."""
