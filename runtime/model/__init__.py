"""The problem, its claims, the certificate and its file. Plain data, with no heavy imports."""
