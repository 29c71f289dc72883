"""What every floor shares: dimension names, checks, the time axis, blocks of work and history."""
