"""Functions of a posterior that return labelled results."""
