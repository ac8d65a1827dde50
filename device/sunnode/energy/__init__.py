"""Harvest, forecast, budget and capacity."""
