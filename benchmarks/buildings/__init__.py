"""Published EnergyPlus buildings with their own HVAC and meters, to judge models and plans on."""
