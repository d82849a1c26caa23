"""Each study's figures and page, one study a file."""
