"""From replications to statistics, their Monte Carlo errors and verdicts."""
