"""Put studies on one genome build, with both IDs and positions."""
