"""The experiments of Matulić and Seršić, "Parameter-Minimal Neural DE Solvers via Horner Polynomials"."""
