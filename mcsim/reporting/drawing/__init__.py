"""One module for each family of plots. `mcsim.reporting.plots` is their entry point."""

from mcsim import canvas as canvas  # For fit_plot.
