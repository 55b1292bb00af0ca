"""What arms earn and cost, and how sure that is."""
