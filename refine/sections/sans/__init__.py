"""Small-angle scattering: its files, model functions, quadrature and smearing."""
