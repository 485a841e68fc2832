"""One module for each family of plots. `mcsim.reporting.plots` is their entry point."""
