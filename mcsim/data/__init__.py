"""Reading people's files. `docs/data-files.md` describes what is accepted."""
