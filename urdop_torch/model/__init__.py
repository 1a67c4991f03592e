"""The problem: physics, regions, scenarios, and the energy of a deployment."""
