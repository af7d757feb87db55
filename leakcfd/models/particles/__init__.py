"""Particles of many sizes, in sections and among fibres.

- `section` and `blanket` take a case to its solution.
- `section_solver` chooses each size's method in a section and refines it, on the meshes of `mesh_level`.
- `fibre_cell` gives the loss rate in one period of fibres, for `blanket` and for `porous` regions.
- `swollen_fibres` solves the sizes that mainly diffuse in that period.
- `sizes` holds what they all share.
"""
