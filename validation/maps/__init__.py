"""How far each correlation is from the resolved answer, over the working range."""
