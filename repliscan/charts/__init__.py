"""What the figures show, and a small SVG renderer for the report."""
