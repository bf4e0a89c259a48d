"""NetworkX graphs, igraph graphs and matrices in; node attributes out."""
