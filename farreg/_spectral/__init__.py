"""Space, moments, solvers, filters, posterior and operator: arrays in, arrays out."""
