"""Particles of many sizes, in sections and among fibres.

- `section` and `blanket` take a case to its solution.
- `diffusing` and `tracked` are the two methods for one size in a section, and `fields` shows a tracked size.
- `section_flows` holds the flows that a section's sizes share, and `mechanisms` the estimates made from them.
- `fibre_cell` gives the loss rate in one period of fibres, for `blanket` and for `porous` regions.
- `swollen_fibres` solves the sizes that mainly diffuse in that period.
- `sizes` holds what they all share.
"""
