"""Where the work runs: local workers, dask schedulers and job queues."""
