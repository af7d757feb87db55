"""Second-order finite volumes on many small cells, for solutions with fronts and for data that are pixels.

- `median_dual`: vertex-centred control volumes on any mesh, and the sparse operators on them.
- `raster`: cell-centred control volumes on a grid of pixels.
- `layers`: a few coupled concentrations along a flow, in layers that each have their own losses.
- `sampled_flow`: a high-order flow at the points of such a mesh, and its stream function.
"""
