"""The validation page: each paper's headline figures beside ours."""
