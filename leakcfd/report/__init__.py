"""Results as summaries, figures, HTML, VTU and CSV."""
