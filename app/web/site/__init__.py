"""A site's pages: from its export to a measured saving."""
