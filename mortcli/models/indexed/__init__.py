"""What the families whose rates are age loadings times indices have in common."""
