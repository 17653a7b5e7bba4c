"""One solve or modal analysis, from what is asked to what is found."""
