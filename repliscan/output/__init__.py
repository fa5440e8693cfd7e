"""Results as tables, JSON and HTML, written so that no reader sees half of them."""
