"""From readings at uneven times to a zone's series on a regular grid."""
