"""What every layer shares: distributions, passage times, quadrature, roots, errors and limits."""
