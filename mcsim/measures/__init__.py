"""Performance measures with their Monte Carlo errors. `table` lists the built-in ones."""
