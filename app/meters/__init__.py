"""A site's meter model: what the building draws, given its zones and the weather."""
