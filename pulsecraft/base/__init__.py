"""What every other part uses: errors, units, size limits, checked records and array types."""
