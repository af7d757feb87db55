"""The whole-building model against measurements, closed forms and published simulations."""
