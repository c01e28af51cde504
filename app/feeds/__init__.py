"""What comes from outside the building: weather and prices."""
