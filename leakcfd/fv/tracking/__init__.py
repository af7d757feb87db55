"""Particles in a solved flow.

- `tracked_flow`: the flow as the curl of a stream function, through which paths are followed.
- `langevin`: the compiled integrator of those paths, which reads the `tables`.
- `sampling`: where to start the particles, and the shares of the outlet and the walls that follow.
- `frozen_flow`: the same stream function on finer cells, for particles that are solved as a gas.
"""
