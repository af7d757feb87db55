"""Front views: developed flow and transport in an opening that runs straight through the wall.

docs/pictures.md describes the model.
"""
