"""The finite-volume method, which knows meshes and equations but nothing of cases or files.

docs/method.md states the equations. From the bottom up:

- `convergence`: the values and error bars that a refinement loop reports.
- `fluxes`: the physical fluxes, as plain functions of arrays.
- `linear`: static condensation and the linear solvers.
- `reference` and `space`: the control volumes of one cell, and of a mesh of cells.
- `assembly`: from fluxes to each cell's matrix.
- `error_estimator`: the dual-weighted residual, and the error bar that is made from it.
- `flow`: the Navier–Stokes equations, their boundary conditions, Newton's method, linear stability and
  the stream function.
- `transport`: advection and diffusion of a gas, with Robin walls.
- `adaptivity`: the loop that raises the order and refines the cells until a tolerance is met.
- `sensitivity`: how the answers change with the walls, the drive and the shape.
- `tracking`: the paths of particles through a solved flow.
- `low_order`: linear finite volumes, for fronts and for pixels.
- `richardson`: the loop that refines those uniformly and extrapolates.
"""
