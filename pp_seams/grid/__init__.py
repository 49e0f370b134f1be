"""The host-neutral model: frozen arrays, shift factors and the boundary between areas."""
