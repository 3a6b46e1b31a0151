"""From shots to the signal: `field`, then `plan` and `quadrature`, then `evolution`."""
