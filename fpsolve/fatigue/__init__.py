"""Growth laws, geometry and loading, and the equation they lead to. It knows nothing of grids."""
