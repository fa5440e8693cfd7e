"""Figures as SVG. docs/development.md says why they are not drawn with a plotting library."""
