"""What steps and watches a run: sweeps, steps, stopping, smoothing and the best point."""
