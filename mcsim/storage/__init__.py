"""Everything on disk: keys, chunks, finished runs, locks and formats."""
