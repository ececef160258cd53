"""What analyses return, and the neutral tables and figures that describe it."""
