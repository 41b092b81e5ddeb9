"""What every layer uses: errors, limits, the monitor, the machine's resources and metrics."""
