__version__ = "0.1.0"

# The layout of everything we store: prepared studies, result tables and summary.json.
FORMAT_VERSION = 1
