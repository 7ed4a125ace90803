"""What every package shares: errors, settings, files, arrays, compiled kernels and ramps."""
