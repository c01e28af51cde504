"""EnergyPlus as the building. It needs the `energyplus` extra."""
