"""A study's folder, the keys of its runs, and its copy in MLflow."""
