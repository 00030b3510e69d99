"""The terms of the generalised forces on ψ₁ and ψ₂."""
