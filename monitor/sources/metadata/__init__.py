"""Inventories and responses: from counts to ground motion."""
