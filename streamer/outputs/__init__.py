"""Where messages go: one module per transport."""
