"""From samples to messages: grids, filters, quality, innervation zone, alignment and fatigue. No I/O."""
