"""From written times to UTC."""
