"""A fit as a page that people can explore."""
