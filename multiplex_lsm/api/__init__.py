"""The public classes and functions, with their documentation. They check and pass on."""
