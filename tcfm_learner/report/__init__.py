"""Output of a study: the HTML report, the 3D viewer, videos, and CSV and MCAP exports."""
