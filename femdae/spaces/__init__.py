"""The discrete de Rham complex, by finite elements on simplices and finite integration on grids."""
