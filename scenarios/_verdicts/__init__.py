"""From losses to posteriors, within a scenario and across them."""
