"""A result beside the competitive and Cournot outcomes of its market."""
