"""The family of Lee-Carter, Renshaw-Haberman and Cairns-Blake-Dowd: any declared sum of terms."""
